"""A result as people read it."""

import math
from collections.abc import Sequence

from ..output.tables import percent
from ..problem import Design, Problem
from ..problem.parts import limit_text
from ..result import Result
from ..verify import Measures
from ..verify.signals import SIGNALS
from .plant_text import plant_text
from .terminal import print_lines, print_table, say

_MOST_COEFFICIENTS = 12
MOST_LINKS = 40
_MOST_OPTIMA = 6
_NOISE, _LEAST_PERCENTAGE = 1e-9, 1e-5
"""A smaller gap is shown as 0, or with an exponent."""
_ROUNDS_TO_A_SECOND = 0.9995
_FRAGILE = 10
"""Beyond this sensitivity peak, an error of a tenth in the plant can be too much."""
_ORIGINS = {
    "solver": "the solver itself",
    "polish": "polyopt-mcn's polish of the solver's point",
    "assist": "polyopt-mcn's first design, which the solver did not better",
}


def show_result(problem: Problem, result: Result) -> None:
    """The status and the figures, then the controller."""
    say(f"{result.problem}: {result.status.value} ({result.method}, {duration(result.seconds.total)})")
    if result.message:
        say(f"  {result.message}")
    facts = {"lower bound": result.lower_bound, "box bound (no proof)": result.box_bound}
    lines = {name: f"{value:.7g}" for name, value in facts.items() if value is not None}
    if result.gap is not None:
        lines["lower bound"] += f"  (gap {gap_text(result.gap)})"
    if result.measures:
        measured = _measure_lines(problem, result.measures, result.design.period if result.design else problem.period)
        lines = dict([next(iter(measured.items()))]) | lines | measured
    if optima := result.details.get("local_optima"):
        lines["local optima"] = ", ".join(
            f"{optimum['cost']:.7g} ({optimum['starts']} starts)" for optimum in optima[:_MOST_OPTIMA]
        )
        lines["local optima"] += ", ..." * (len(optima) > _MOST_OPTIMA)
    print_lines({"plant": plant_text(problem)} | lines | credit_lines(result))
    if result.design:
        say()
        say("controller C(z), in falling powers of z; rounded for reading, so install the factors from --json")
        print_lines(
            {"num": _coefficients(result.design.controller.num), "den": _coefficients(result.design.controller.den)}
        )


def credit_lines(result: Result) -> dict[str, str]:
    """Who found the design, whose word the proof rests on, and what the solver itself said."""
    lines = {}
    if result.design_from and (result.claimed or result.design_from != "solver"):
        lines["point from" if result.sense else "design from"] = _ORIGINS.get(result.design_from, result.design_from)
    if result.proof_from and (result.claimed or result.proof_from != result.method):
        lines["proof rests on"] = result.proof_from
    if (claim := result.claimed) is not None:
        parts = [claim.status + f" ({claim.word})" * (claim.word.lower() not in ("", claim.status))]
        figures = {"cost": claim.cost, "bound": claim.lower_bound}
        parts += [f"{name} {value:.7g}" for name, value in figures.items() if value is not None]
        counts = {"node": claim.nodes, "iteration": claim.iterations}
        parts += [f"{count:,} {name}{'s' * (count != 1)}" for name, count in counts.items() if count is not None]
        parts += [] if claim.seconds is None else [duration(claim.seconds)]
        lines["solver claimed"] = ", ".join(parts)
        if claim.refuted:
            lines["claim refuted"] = claim.refuted
    return lines


def show_measures(problem: Problem, measures: Measures, period: int) -> None:
    """The cost, the peaks, the margins, and how the loop fares under a load, noise and loss."""
    print_lines(_measure_lines(problem, measures, period))


def _measure_lines(problem: Problem, measures: Measures, period: int) -> dict[str, str]:
    """The cost comes first."""
    lines = _cost_line(problem, measures)
    lines["settling time"] = f"{measures.settling_time} frames ({measures.settling_time * period * problem.slot:.6g} s)"
    for name in SIGNALS:
        limit = getattr(problem.limits, name)
        lines[f"peak {name}"] = f"{getattr(measures, f'peak_{name}'):.6g}" + (
            f"  (limit {limit_text(limit)})" if limit else ""
        )
    note = "  (fragile: a small model error can make the loop unstable)" * (measures.sensitivity_peak > _FRAGILE)
    if problem.limits.sensitivity is not None:
        note = f"  (limit {problem.limits.sensitivity:g})"
    lines["sensitivity peak"] = f"{measures.sensitivity_peak:.4g}{note}"
    return lines | _margin_lines(measures) | _disturbance_lines(measures)


def _cost_line(problem: Problem, measures: Measures) -> dict[str, str]:
    objective = problem.objective
    terms = [f" + {price:g} x squared {name}s" for name, price in objective.prices.items() if name != "error"]
    if not (terms or objective.under_loss):
        return {"cost J": f"{measures.cost:.7g}  (error norm {measures.error_norm:.7g})"}
    meaning = "J" + "".join(terms) + ", expected under loss" * objective.under_loss
    plain = "J" + " without loss" * objective.under_loss
    return {"cost": f"{measures.cost:.7g}  ({meaning}; {plain} is {measures.error_norm**2:.7g})"}


def _disturbance_lines(measures: Measures) -> dict[str, str]:
    lines = {}
    if measures.load_peak is not None and measures.load_energy is not None:
        lines["unit load"] = f"peak error {measures.load_peak:.4g}, sum of squared errors {measures.load_energy:.4g}"
    if measures.noise_gain is not None:
        lines["noise gain"] = f"{measures.noise_gain:.4g}  (from the sensor to the plant's input)"
    if measures.mean_square_stable is not None:
        cost = "infinite" if measures.expected_cost is None else f"{measures.expected_cost:.7g}"
        verdict = "stable" if measures.mean_square_stable else "not stable"
        lines["expected cost"] = f"{cost}  (under the links' delivery ratios; {verdict} in the mean square)"
    return lines


def _margin_lines(measures: Measures) -> dict[str, str]:
    lines = dict.fromkeys(("gain margin", "phase margin", "delay margin"), "infinite")
    if gain := measures.gain_margin:
        # A fragile loop's margin is so near 1 that only the change shows it.
        change = f"{'rises' if gain > 1 else 'falls'} by {100 * abs(gain - 1):.4g}%"
        lines["gain margin"] = f"{gain:.4g}  ({20 * math.log10(gain):.3g} dB: unstable if the gain {change})"
    if measures.phase_margin is not None:
        lines["phase margin"] = f"{measures.phase_margin:.4g} degrees"
    if measures.delay_margin is not None:
        lines["delay margin"] = f"{measures.delay_margin:.4g} s"
    return lines


def _coefficients(values: Sequence[float]) -> str:
    more = f"  ... ({len(values)} in all; --json has them)" * (len(values) > _MOST_COEFFICIENTS)
    return "  ".join(f"{value + 0.0:.6g}" for value in values[:_MOST_COEFFICIENTS]) + more


def show_networks(problem: Problem, design: Design, measures: Measures) -> None:
    """Each network's taps, and its links with their slots, weights and rates."""
    for role in problem.networks:
        links, rates = getattr(design, role), measures.rates.get(role, {})
        taps = ", ".join(f"{tap:.6g} at delay {delay}" for delay, tap in enumerate(measures.taps[role]) if tap)
        say()
        say(f"{role}: taps {taps}")
        heading = "bit/s" if problem.node_model == 1 else "sender's bit/s"
        print_table(
            [
                {"link": f"{link.tail} -> {link.head}", "slot": link.slot, "weight": link.weight}
                | (
                    {heading: rates.get(f"{link.tail}->{link.head}" if problem.node_model == 1 else link.tail)}
                    if rates
                    else {}
                )
                for link in links[:MOST_LINKS]
            ]
        )
        if len(links) > MOST_LINKS:
            say(f"... and {len(links) - MOST_LINKS} more links; --json has them")


def gap_text(gap: float | None) -> str:
    """A gap as a percentage, or with an exponent where that would be too small to read."""
    if gap is None:
        return ""
    return "0" if abs(gap) < _NOISE else f"{gap:.0e}" if abs(gap) < _LEAST_PERCENTAGE else percent(gap)


def duration(seconds: float) -> str:
    """A time in milliseconds or seconds."""
    return f"{1000 * seconds:.3g} ms" if seconds < _ROUNDS_TO_A_SECOND else f"{seconds:.2f} s"
