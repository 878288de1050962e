"""What an installed copy holds. The other tests run from the source, where a file left out would not show."""

import tomllib
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))


def test_every_source_file_is_installed():
    tool = SETTINGS["tool"]["setuptools"]
    installed = set()
    for package in tool["packages"]:
        top, *rest = package.split(".")
        for pattern in ("*.py", *tool["package-data"]["*"], *tool["package-data"].get(package, ())):
            installed.update(ROOT.joinpath(tool["package-dir"][top], *rest).glob(pattern))
    found = {path for top in tool["package-dir"].values() for path in (ROOT / top).rglob("[!.]*.*")}
    assert {path for path in found - installed if "__pycache__" not in path.parts} == set()


def test_the_citation_and_the_package_agree():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert [citation[key] for key in ("title", "abstract", "version", "license", "authors")] == [
        SETTINGS["project"][key] for key in ("name", "description", "version", "license", "authors")
    ]
