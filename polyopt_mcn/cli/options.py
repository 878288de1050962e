"""The options that commands share, and the small languages of their values."""

import json
import math
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from ..output.atomic import require_writable
from ..problem import values
from ..settings import FORMS, SPARSITIES

_MOST_VALUES = 10_000

ProblemName = Annotated[
    str,
    typer.Argument(
        metavar="PROBLEM",
        help="A YAML or JSON file, the name of a bundled or generated problem, or - for standard input.",
    ),
]
ProblemOrProgram = Annotated[
    str,
    typer.Argument(
        metavar="PROBLEM",
        help="A YAML or JSON file, the name of a bundled or generated problem, or - for standard input; "
        "or a program's file: .json, .pip or .lp.",
    ),
]
SavedResult = Annotated[
    Path, typer.Argument(metavar="RESULT.json", help="What solve, schedule or compare printed with --json.")
]
MethodName = Annotated[
    str,
    typer.Option(
        "--method",
        help="auto, two-stage, lifted, shor, moment, lasserre, nlp, global or a plug-in; NAME:SOLVER picks the solver.",
    ),
]
MethodNames = Annotated[
    str | None, typer.Option("--methods", help="The methods to run, with commas between them. [default: all installed]")
]
TimeLimit = Annotated[
    float, typer.Option("--time-limit", metavar="SECONDS", help="The longest that one solve may take.")
]
Gap = Annotated[float, typer.Option("--gap", help="The largest (cost - bound) / cost that counts as optimal.")]
Starts = Annotated[int, typer.Option("--starts", help="How many starting points nlp tries.")]
Seed = Annotated[int, typer.Option("--seed", help="Seeds the random choices, such as nlp's starting points.")]
Jobs = Annotated[
    int, typer.Option("--jobs", help="Processes for auto's search and nlp's starts, or a global solver's threads.")
]
MomentOrder = Annotated[
    int | None,
    typer.Option("--moment-order", help="The order of the moment relaxation. [default: rising, while it is small]"),
]
Form = Annotated[
    str | None,
    typer.Option(
        "--form",
        metavar="|".join(FORMS),
        help="The form of the polynomial program. [default: taps for global, compact for lasserre, else weights]",
    ),
]
Sparsity = Annotated[
    str | None,
    typer.Option("--sparsity", metavar="|".join(SPARSITIES), help="What lasserre exploits. [default: its choice]"),
]
SolverOptions = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="NAME=VALUE", help="Passed to the solver. May be repeated. [default: none]"),
]
Assist = Annotated[
    bool,
    typer.Option(
        "--assist/--no-assist",
        help="Give a general solver a first design, bounds derived from it and a final polish, or the bare model.",
    ),
]
Verbose = Annotated[bool, typer.Option("--verbose", help="Show the solver's log, on standard error.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]
Plot = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Draw into this .png, .svg or .pdf file. [default: none]")
]


def solver_options(pairs: list[str] | None) -> dict[str, Any]:
    """A value is a number or true or false where JSON would read it so, and else text."""
    options: dict[str, Any] = {}
    for pair in pairs or ():
        name, equals, text = pair.partition("=")
        if not (name and equals):
            raise InputError(f"--option {pair}: write it as NAME=VALUE")
        options[name] = text
        with suppress(ValueError):
            options[name] = json.loads(text.lower(), parse_constant=str)
        if options[name] in (math.inf, -math.inf):
            raise InputError(f"--option {pair}: the number is too large")
    return options


def number_list(option: str, text: str, name: str = "") -> list[float]:
    """From "1,2,5" or "START:STOP:STEP", with STOP included and a step of 1 by default. Values may have units."""
    numbers: list[float] = []
    units = (
        values.BITS_PER_SECOND if "max_rate" in name else values.SECONDS if name in ("slot", "plant.delay") else None
    )
    for part in text.split(","):
        try:
            ends = [Decimal(repr(values.number(end, units))) for end in part.split(":")]
        except ValueError as error:
            raise InputError(f"{option}: {part}: {error}") from None
        start, stop, step = [*ends, Decimal(1)][:3] if len(ends) > 1 else (ends[0], ends[0], Decimal(1))
        if len(ends) > 3 or step == 0 or (stop - start) / step < 0:
            raise InputError(f"{option}: {part} is no range: write START:STOP:STEP, with a step that leads to STOP")
        if (stop - start) / step + len(numbers) >= _MOST_VALUES:
            raise InputError(f"{option}: {part} has more than the limit of {_MOST_VALUES:,} values")
        numbers += [float(start + count * step) for count in range(int((stop - start) / step) + 1)]
    return numbers


def check_outputs(plot: Path | None, *others: Path | None) -> None:
    """Report a file that cannot be written before the solve, not after it."""
    if plot is not None:
        from ..output.plots.files import require_plot_path

        require_plot_path(plot)
    for path in others:
        if path is not None:
            require_writable(path)
