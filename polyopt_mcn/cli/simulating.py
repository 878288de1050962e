"""The command simulate."""

import math
from pathlib import Path
from typing import Annotated

import typer

from ..engine.saved_results import read_results
from ..errors import InputError
from ..harness.suites import load_problem
from ..simulation import Simulation, api
from ..simulation.controllers import PID_KEYS
from . import options, terminal
from .options import Json, Plot, ProblemName, SavedResult

_MOST_LINKS = 10


def simulate(
    problem: ProblemName,
    result: SavedResult,
    loss: Annotated[
        str | None,
        typer.Option(
            metavar="P",
            help="The chance that a transmission is lost, on every link, such as 0.05 or 5%. "
            "[default: (1 - pdr)^tries where a link has a pdr, and else 0]",
        ),
    ] = None,
    link_loss: Annotated[
        list[str] | None,
        typer.Option(metavar="LINK=P", help="That chance for one link. May be repeated. [default: none]"),
    ] = None,
    fail: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LINK@FRAME", help="From this frame on, the link loses everything. May be repeated. [default: none]"
        ),
    ] = None,
    load: Annotated[
        str | None,
        typer.Option(metavar="SIZE@FRAME", help="From this frame on, add this to the plant's input. [default: none]"),
    ] = None,
    noise: Annotated[
        float, typer.Option(metavar="SIGMA", help="The standard deviation of white noise on the measured output.")
    ] = 0.0,
    quantize: Annotated[
        bool, typer.Option("--quantize", help="Clip and round what is sent, at the design's own rates.")
    ] = False,
    saturate: Annotated[bool, typer.Option("--saturate", help="Clip the plant's input at its limit.")] = False,
    gain: Annotated[float, typer.Option(metavar="FACTOR", help="Multiply the plant's gain by this.")] = 1.0,
    delay: Annotated[
        str | None, typer.Option(metavar="SECONDS", help="The plant's actual dead time. [default: the problem's]")
    ] = None,
    plant: Annotated[
        str | None, typer.Option(metavar="PROBLEM", help="Let this problem's plant stand in. [default: none]")
    ] = None,
    pid: Annotated[
        str | None,
        typer.Option(
            metavar="KP,KI,KD,TF",
            help="Play kp + ki/s + kd s/(1 + tf s) on the design's routes, unverified. Those left out are 0. "
            "[default: the design's controller]",
        ),
    ] = None,
    controller: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Play the linear controller in this YAML, JSON or .mat file likewise. It is written as a plant is. "
            "[default: the design's controller]",
        ),
    ] = None,
    worst_link: Annotated[
        bool,
        typer.Option(
            "--worst-link", help="Rank the lossy links by the harm that each does alone; if none is, try each at 10%."
        ),
    ] = False,
    runs: Annotated[int, typer.Option(help="How many times the step response is played.")] = api.RUNS,
    frames: Annotated[
        int | None,
        typer.Option(help=f"The length of a run. [default: {api.LEAST_FRAMES}, or twice the settling time if more]"),
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same figures.")] = 0,
    json: Json = False,
    plot: Plot = None,
) -> None:
    """Play a saved design under loss, failure, a load, noise and model error.

    A LINK is 'a->b', or 'sensing:a->b' where both networks have one. The quotes keep the shell from reading the >.
    """
    loaded, results = load_problem(problem), read_results(result)
    if not results:
        raise InputError(f"{result}: the list of results is empty")
    if pid is not None and controller is not None:
        raise InputError("give --pid or --controller, not both")
    options.check_outputs(plot)
    simulation = api.simulate(
        loaded,
        min(results, key=lambda saved: math.inf if saved.cost is None or saved.design is None else saved.cost),
        runs=runs,
        frames=frames,
        seed=seed,
        loss=loss,
        link_loss=_by_link("--link-loss", link_loss, "=", "'a->b=0.1'"),
        fail=_by_link("--fail", fail, "@", "'a->b@10'"),
        quantize=quantize,
        saturate=saturate,
        gain=gain,
        delay=delay,
        plant=None if plant is None else load_problem(plant),
        worst_link=worst_link,
        load=load,
        noise=noise,
        controller=controller if pid is None else _pid_gains(pid),
    )
    for text in simulation.warnings:
        terminal.warn(text)
    if json:
        terminal.print_json(simulation.to_dict())
    else:
        _show(simulation)
    if plot is not None:
        from ..output.plots.files import save_figure

        save_figure(simulation.figure(), plot)


def _pid_gains(text: str) -> dict[str, str]:
    gains = text.split(",")
    if len(gains) > len(PID_KEYS):
        raise InputError(f"--pid takes at most {len(PID_KEYS)} numbers, as in 2,1,0.1,0.05: {', '.join(PID_KEYS)}")
    return dict(zip(PID_KEYS, gains, strict=False))


def _by_link(option: str, entries: list[str] | None, separator: str, example: str) -> dict[str, str]:
    for entry in entries or ():
        if separator not in entry:
            raise InputError(f"{option} {entry}: write it as in {example}, with the quotes")
    return {link: value for link, _, value in (entry.rpartition(separator) for entry in entries or ())}


def _show(simulation: Simulation) -> None:
    cost, runs = simulation.cost, simulation.runs
    terminal.say(f"{simulation.title}: {runs:,} run{'s' * (runs > 1)} of {simulation.frames:,} frames")
    lines = {
        "disturbances": "; ".join(simulation.disturbances) or "none (--help lists them)",
        "nominal cost": f"{simulation.nominal_cost:.7g}",
    }
    if cost.standard_error:
        lines["mean cost"] = f"{cost.mean:.5g}  (standard error {cost.standard_error:.2g})"
        lines |= {"median": f"{cost.median:.5g}", "95th percentile": f"{cost.p95:.5g}", "worst": f"{cost.max:.5g}"}
    else:
        lines["cost"] = f"{cost.mean:.7g}" + "  (the same in every run)" * (runs > 1)
    lines["diverged"] = f"{_percent(simulation.diverged)} of the runs"
    lines["not settled"] = f"{_percent(simulation.unsettled)} of the runs"
    terminal.print_lines(lines)
    if simulation.links:
        terminal.say()
        terminal.say(f"the loss on {simulation.worst_link} hurts most; with each link losing packets alone:")
        rows = [
            {"link": harm.link, "loss": _percent(harm.loss), "mean cost": f"{harm.mean_cost:.5g}"}
            | {"diverged": _percent(harm.diverged)}
            for harm in simulation.links[:_MOST_LINKS]
        ]
        terminal.print_table(rows, right=("loss", "mean cost", "diverged"))
        if len(simulation.links) > _MOST_LINKS:
            terminal.say(f"... and {len(simulation.links) - _MOST_LINKS} more links; --json has them")


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.4g}%"
