"""`report`: one page that opens offline, and its tables and plots as files."""

import base64
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader
from matplotlib.figure import Figure

from ..output.atomic import write_text
from ..output.plots.curves import draw_shares
from ..output.plots.files import save_figure
from ..output.tables import cell_text, numeric_columns, to_csv, to_latex, to_markdown
from ..result import Status
from . import metrics
from .study import Study

PAGE = "report.html"
_FORMATS = {".csv": to_csv, ".md": to_markdown, ".tex": to_latex}


def write_report(study: Study, folder: Path) -> Path:
    """Write everything into the folder, and return the page's path."""
    tables = {
        "summary": metrics.summary(study),
        "runs": metrics.runs(study),
        "tightness-by-class": metrics.tightness(study, "class", lambda row: row.family),
        "tightness-by-conditions": metrics.tightness(study, "paper's conditions", metrics.by_conditions),
        "multistart": metrics.multistart(study),
    }
    for name, table in tables.items():
        for suffix, convert in _FORMATS.items():
            if table:
                write_text(folder / f"{name}{suffix}", convert(table))
    figures = {"profiles": _profiles(study)}
    if tables["multistart"]:
        figures["multistart"] = _multistart(tables["multistart"])
    images = {}
    for name, figure in figures.items():
        save_figure(figure, folder / f"{name}.png")
        images[name] = base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
    tables["failures"] = [
        {"problem": row.problem, "method": row.method, "message": row.message}
        for row in study.rows
        if row.status == Status.ERROR or "killed" in row.message
    ]
    environment = Environment(loader=PackageLoader("polyopt_mcn.harness", "."), autoescape=True, trim_blocks=True)
    environment.filters |= {"cell": cell_text, "numeric": numeric_columns}
    page = environment.get_template("report.html.j2").render(
        study=study,
        tables=tables,
        images=images,
        shift_ms=metrics.SHIFT * 1000,
        same_cost=metrics.SAME_COST,
        setup={
            name.capitalize(): list(
                dict.fromkeys(_listed(getattr(row, name)) for row in study.rows if getattr(row, name))
            )
            for name in ("settings", "hardware", "versions")
        },
    )
    write_text(folder / PAGE, page)
    return folder / PAGE


def _listed(fields: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} {value}" for name, value in fields.items() if value not in (None, {}))


def _profiles(study: Study) -> Figure:
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    for place, (name, goal) in enumerate((("solved", metrics.solved), ("proved", metrics.proved)), 1):
        axes = figure.add_subplot(1, 2, place)
        draw_shares(axes, metrics.profiles(study, goal), steps=True)
        axes.set(
            title=name.capitalize(),
            xlabel="time as a multiple of the quickest method's",
            ylabel=f"% of problems {name}",
        )
    return figure


def _multistart(table: metrics.Table) -> Figure:
    figure = Figure(figsize=(7, 4.4), layout="constrained")
    axes = figure.add_subplot()
    curves = {
        f"{record['method']}, {record['class']}": (
            metrics.STARTS,
            [chance / 100 for chance in list(record.values())[3:]],
        )
        for record in table[:12]
    }
    draw_shares(axes, curves, steps=False)
    axes.set(xlabel="starts", ylabel="% chance of the best known design", xticks=metrics.STARTS)
    axes.minorticks_off()
    return figure
