"""Reading problem files."""

import csv
from os import PathLike
from pathlib import Path

from ruamel.yaml import YAML

from ..examples import example_paths
from .description import Problem


def load(source: str | PathLike[str]) -> Problem:
    """Read a problem from a YAML or JSON file, or by a bundled example's name."""
    path = Path(source) if Path(source).is_file() else example_paths()[str(source)]
    data = YAML(typ="safe").load(path)
    for network in (data.get("actuation"), data.get("sensing")):
        if network and "links_file" in network:
            least = network.pop("min_pdr", 0)
            rows = csv.DictReader((path.parent / network.pop("links_file")).read_text().splitlines())
            network["links"] = [{"from": r["src"], "to": r["dst"]} for r in rows if float(r.get("pdr", 1)) >= least]
    return Problem(**{"name": path.stem, **data})
