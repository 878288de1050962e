"""The plant as it was understood, in one line, so that a misread number shows."""

from collections.abc import Sequence

from ..problem import Problem
from ..problem.parts import WrittenMatrices, WrittenRoots

_MOST_TERMS = 8


def plant_text(problem: Problem) -> str:
    """The transfer function, its dead time and the frame at which it is sampled."""
    plant = problem.plant
    if isinstance(plant.written, WrittenRoots):
        zeros, poles = _roots(plant.written.zeros), _roots(plant.written.poles)
        text = f"gain {plant.written.gain:.10g}; zeros {zeros}; poles {poles}; in {plant.domain}"
    else:
        text = f"{_polynomial(plant.num, plant.domain)} / {_polynomial(plant.den, plant.domain)}"
    if isinstance(plant.written, WrittenMatrices):
        text += f", from {len(plant.written.B)} x {len(plant.written.B)} state matrices"
    return text + f", dead time {plant.delay:g} s" * bool(plant.delay) + f", sampled every {problem.frame:g} s"


def _polynomial(coefficients: Sequence[float], variable: str) -> str:
    powers = range(len(coefficients) - 1, -1, -1)
    terms = [_term(value, variable, power) for value, power in zip(coefficients, powers, strict=True) if value]
    text = " + ".join(_shortened(terms)).replace("+ -", "- ")
    return f"({text})" if " " in text else text


def _term(value: float, variable: str, power: int) -> str:
    if power == 0:
        return f"{value:.10g}"
    return {1.0: "", -1.0: "-"}.get(value, f"{value:.10g} ") + variable + f"^{power}" * (power > 1)


def _roots(roots: Sequence[tuple[float, float]]) -> str:
    texts = [f"{complex(real, imaginary) if imaginary else real:.10g}" for real, imaginary in roots]
    return ", ".join(_shortened(texts)) or "none"


def _shortened(terms: list[str]) -> list[str]:
    return terms if len(terms) <= _MOST_TERMS else [*terms[: _MOST_TERMS - 2], "...", terms[-1]]
