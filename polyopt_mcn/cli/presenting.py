"""One result, as text, JSON or a plot."""

from pathlib import Path

from ..problem import Problem
from ..result import Result
from . import terminal, views
from .schedule_view import show_schedule


def present(problem: Problem, result: Result, json: bool, plot: Path | None, *, slots: bool = False) -> None:
    for text in result.warnings:
        terminal.warn(text)
    if json:
        terminal.print_json(result.to_dict())
    else:
        views.show_result(problem, result)
        if result.design and result.measures:
            views.show_networks(problem, result.design, result.measures)
            if slots:
                show_schedule(problem, result.design, result.details)
    if plot is not None and result.design:
        from ..interop import Loop
        from ..output.plots.files import save_figure

        save_figure(Loop(problem, result.design).figure(slots=slots), plot)
    elif plot is not None:
        terminal.warn(f"{plot} is not drawn, since there is no design")
