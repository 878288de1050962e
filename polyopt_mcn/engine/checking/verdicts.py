"""What `check` finds out about one result, and when a verified answer refutes a claim."""

import math
from dataclasses import dataclass, field

from ...problem import Design, Problem
from ...problem.faults import printable
from ...programs import PolynomialProgram
from ...verify import Measures
from ..status import refutes_bound, sense_of


@dataclass(frozen=True)
class Witness:
    """A verified design or point. Every claim in its file must allow for it."""

    method: str
    cost: float
    design: Design | None = None
    is_ranked: bool = False
    """Whether it stands in a ranking of schedules, which compares periods by frame x cost."""


@dataclass
class Checked:
    """The verdict on one result."""

    method: str
    has_answer: bool
    """Whether it holds a design, or for a general program a point."""
    failures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    cost: float | None = None
    """As measured."""
    measures: Measures | None = None
    period: int = 1
    """The period that its design and its claim are for."""
    claim: float | None = None
    """Its bound; infinite if it says that the problem is infeasible."""
    witnesses: list[Witness] = field(default_factory=list)
    proof_failures: list[str] | None = None
    """Why the certificate does not prove the claim. None where there is no certificate, or no claim."""

    @property
    def ok(self) -> bool:
        return not (self.failures or self.proof_failures)


def answer_noun(problem: Problem | PolynomialProgram) -> str:
    """What an answer to the problem is called."""
    return "design" if isinstance(problem, Problem) else "point"


def claim_text(problem: Problem | PolynomialProgram, claim: float) -> str:
    """A bound in words. Infinity stands for infeasibility."""
    if claim == math.inf:
        return f"there is no {answer_noun(problem)}"
    return f"no {answer_noun(problem)} costs {'more' if sense_of(problem) == 'max' else 'less'} than {claim:.9g}"


def refutation(problem: Problem | PolynomialProgram, witnesses: list[Witness], claim: float, period: int) -> str | None:
    """The first witness that contradicts a claim made for this period, in words."""
    for witness in witnesses:
        if isinstance(problem, Problem) and witness.design is not None:
            # Across periods, frame x cost must respect the claim, and outside a ranking the cost too.
            ratio = witness.design.period / period
            cost = witness.cost * (ratio if witness.is_ranked else min(ratio, 1))
            refutes = refutes_bound(cost, claim, problem.reference)
            aside = _outside_the_claim(problem, witness.design, period) if refutes else ""
        else:
            refutes, aside = claim == math.inf or refutes_bound(witness.cost, claim, sense=sense_of(problem)), ""
        if refutes:
            answer = f"the {answer_noun(problem)} from {printable(witness.method)}"
            return f"{answer} is verified, and costs {witness.cost:.9g}{aside}"
    return None


def candidate_links(problem: Problem) -> set[tuple[str, str, str]]:
    """The role, tail and head of each link that has no slot."""
    networks = problem.networks.items()
    return {(role, link.tail, link.head) for role, network in networks for link in network.links if link.slot is None}


def _outside_the_claim(problem: Problem, design: Design, period: int) -> str:
    if design.period != period:
        return f" at a period of {design.period}; check the results for each period apart"
    used = {(role, link.tail, link.head) for role in problem.networks for link in getattr(design, role)}
    return " with links that have no slot in the problem" * bool(used & candidate_links(problem))
