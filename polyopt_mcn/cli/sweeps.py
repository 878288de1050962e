"""The command sweep."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from .. import sweeping
from ..comparison import method_names
from ..comparison.dispatch import prepare
from ..errors import InputError
from ..harness.suites import load_problem
from ..output.atomic import write_text
from ..output.tables import to_csv
from ..settings import Settings
from . import options, terminal
from .options import Gap, Json, Plot, TimeLimit
from .watching import watching


def sweep(
    problems: Annotated[list[str], typer.Argument(metavar="PROBLEM...", help="Files or bundled examples.")],
    over: Annotated[
        str,
        typer.Option(
            metavar="NAME=VALUES",
            help="A limit's name, max_rate, order or a dotted path, and its values, "
            "as in sensitivity=1.2:2:0.1, order=0,2,5 or objective.move=0,0.1.",
        ),
    ],
    method: Annotated[
        list[str] | None,
        typer.Option(
            "--method",
            "--methods",
            help="Methods of solve, with commas between them, or schedule to choose links and slots at each point. "
            "[default: auto]",
        ),
    ] = None,
    time_limit: TimeLimit = Settings.time_limit,
    gap: Gap = Settings.gap,
    json: Json = False,
    csv: Annotated[
        Path | None, typer.Option("--csv", "--out", metavar="FILE", help="Write the table as CSV. [default: none]")
    ] = None,
    plot: Plot = None,
    norm: Annotated[bool, typer.Option("--norm", help="Plot square roots: without a price, the error norm.")] = False,
) -> None:
    """Show the cost and the bound against a limit, a price or the order."""
    name, equals, text = over.partition("=")
    if not equals:
        raise InputError(f"--over {over}: write it as NAME=VALUES, such as max_rate=1400:3000:100")
    loaded = [load_problem(problem) for problem in problems]
    values = options.number_list("--over", text, name.strip().lower())
    options.check_outputs(plot, csv)
    methods = list(dict.fromkeys(prepare(given).name for given in method_names(",".join(method or ["auto"]))))
    points, total = sweeping.Sweep(), len(loaded) * len(values) * len(methods)
    points.over = name.strip()

    def present(_: object = None) -> None:
        if len(points) < total:
            terminal.warn(f"interrupted after {len(points)} of {total} points")
        if points:
            _present(points, json, csv, plot, norm)

    with suppress(KeyboardInterrupt), watching(last_words=present) as watch:

        def keep(point: sweeping.SweepPoint) -> None:
            points.append(point)
            watch.text = f"{len(points)} of {total} points solved"

        sweeping.sweep(loaded, points.over, values, methods, time_limit=time_limit, gap=gap, progress=keep)
    present()
    terminal.exit_for((point.result for point in points), interrupted=len(points) < total)


def _present(points: sweeping.Sweep, json: bool, csv: Path | None, plot: Path | None, norm: bool) -> None:
    (terminal.print_json if json else terminal.print_table)(points.to_records())
    if csv is not None:
        write_text(csv, to_csv(points.to_records()))
    if plot is not None:
        from ..output.plots.files import new_figure, save_figure

        figure = new_figure(7, 4.2)
        points.plot(figure.add_subplot(), norm=norm)
        save_figure(figure, plot)
