"""A program's result as people read it."""

from itertools import islice
from pathlib import Path

from ..programs import PolynomialProgram
from ..result import Result
from . import terminal, views

_MOST_VARIABLES = 40


def present_program(program: PolynomialProgram, result: Result, json: bool, plot: Path | None = None) -> None:
    """The status and the figures, then the point; or JSON."""
    for text in result.warnings:
        terminal.warn(text)
    if plot is not None:
        terminal.warn(f"{plot} is not drawn, since a program has no response to plot")
    if json:
        terminal.print_json(result.to_dict())
        return
    terminal.say(f"{result.problem}: {result.status.value} ({result.method}, {views.duration(result.seconds.total)})")
    if result.message:
        terminal.say(f"  {result.message}")
    goal, bound = ("maximize", "upper bound") if program.sense == "max" else ("minimize", "lower bound")
    counts = {"variable": len(program.variables), "constraint": len(program.constraints)}
    sizes = ", ".join(f"{count:,} {name}{'s' * (count != 1)}" for name, count in counts.items())
    figures = {"cost": result.cost, bound: result.lower_bound, "box bound (no proof)": result.box_bound}
    lines = {name: f"{value:.8g}" for name, value in figures.items() if value is not None}
    if result.gap is not None:
        lines[bound] += f"  (gap {views.gap_text(result.gap)})"
    terminal.print_lines({"program": f"{goal}; {sizes}, degree {program.degree}"} | lines | views.credit_lines(result))
    if result.point:
        shown = f"its first {_MOST_VARIABLES} variables, " * (len(result.point) > _MOST_VARIABLES)
        terminal.say()
        terminal.say(f"point: {shown}rounded for reading; --json has every digit")
        terminal.print_lines({name: f"{value:.8g}" for name, value in islice(result.point.items(), _MOST_VARIABLES)})
