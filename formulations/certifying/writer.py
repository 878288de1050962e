"""A certificate for what a formulation has shown, from the weakest relaxation that reaches it."""

import math
import time
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np

from polyopt_mcn.engine.status import closes_gap
from polyopt_mcn.formulation import Candidate, Run
from polyopt_mcn.precision import working_precision
from polyopt_mcn.problem import Problem
from polyopt_mcn.verify.certificate import Certificate, UnprovedError, obstacle_certificate
from polyopt_mcn.verify.certificate.checker import TOLERANCE
from polyopt_mcn.verify.certificate.format import FORMAT
from polyopt_mcn.verify.certificate.junctions import MOST_CORNERS
from polyopt_mcn.verify.certificate.merging import merged
from polyopt_mcn.verify.certificate.obstacles import refusals

from .convex import Convex
from .dense_program import DenseProgram
from .plans import energies_to_bound, limited_size, plans_to_try
from .precision import precise_program
from .products import product_proof
from .tree import Tree

Proof = tuple[Certificate, float]
"""A certificate, and the bound that it proves, in units of the reference squared."""

_CONVEX_BITS = 512
"""One box is cheap at any precision, and the equations of a violently unstable plant use hundreds of bits."""
_BRANCHING_BITS = 192
_FEW_SHARES, _FEW_CUTS = 3, 100
"""Boxes go first where they are likely to be quicker than a semidefinite program."""
_FEW_NUMBERS, _MOST_NUMBERS = 4e6, 2.5e7
"""The largest semidefinite program while boxes may do, and at all. It holds three arrays of so many doubles."""
_MOST_CUTS = 100_000
_MOST_DENSE_ENTRIES = 2e6
"""The most entries of the matrix from Q to the sensitivity for which the taps are searched."""


@dataclass(frozen=True)
class Aim:
    """Costs in units of the reference squared. All are infinite where there is no design."""

    claimed: float
    goal: float
    """What branching goes for. Nearer to the optimum it would need ever more boxes."""
    least: float
    """What keeps the result's status."""


def certified(problem: Problem, candidate: Candidate, run: Run) -> Candidate:
    """The candidate with a certificate, and its bound lowered to what that proves; or with the reason for none."""
    if candidate.lower_bound is None and not candidate.infeasible:
        return candidate
    if reason := next(refusals(problem), None):
        return replace(candidate, details=candidate.details | {"no_certificate": reason})
    aim, unit = _aim(problem, candidate, run), problem.reference**2
    if aim.claimed == math.inf and (obstacle := obstacle_certificate(problem)):
        return replace(candidate, certificate=obstacle)
    try:
        proof, why = prove(problem, aim, run.deadline), "the checker's relaxations do not reach this proof"
    except (ArithmeticError, np.linalg.LinAlgError, UnprovedError) as error:
        proof, why = None, f"the search for one broke down: {error}"
    if proof is None:
        why = why if run.remaining() else "the time limit came first"
        return replace(candidate, details=candidate.details | {"no_certificate": why})
    certificate, bound = proof
    data = {"format": FORMAT, "problem": problem.name, "bits": certificate.bits} | _plain(certificate)
    is_lower = bound < aim.claimed * (1 - TOLERANCE / 10)
    return replace(candidate, certificate=data, lower_bound=bound * unit if is_lower else candidate.lower_bound)


def _aim(problem: Problem, candidate: Candidate, run: Run) -> Aim:
    if candidate.infeasible or candidate.lower_bound is None:
        return Aim(math.inf, math.inf, math.inf)
    gap, unit = run.settings.gap, problem.reference**2
    claimed = min(candidate.lower_bound, run.best_cost)
    top = run.best_cost if closes_gap(problem, run.best_cost, claimed, gap) else claimed
    if closes_gap(problem, top, 0.0, 0.0):
        return Aim(claimed / unit, 0.0, 0.0)
    goal, least = (min(claimed * (1 - TOLERANCE / 10), top * (1 - part * gap)) for part in (0.5, 0.999))
    return Aim(claimed / unit, goal / unit, least / unit)


def prove(problem: Problem, aim: Aim, deadline: float) -> Proof | None:
    """A certificate that the checker has accepted, if one is found in time."""
    tolerant = aim.claimed == math.inf
    program, bits = precise_program(problem, _CONVEX_BITS, tolerant=tolerant)
    floor = 0.0
    with working_precision(bits):
        for energy in energies_to_bound(program, aim.goal, program.sensing.known_taps is not None):
            scale = limited_size(program, energy) if tolerant else aim.claimed
            box, floor = Convex(program, energy, deadline).prove(aim.claimed * (1 - TOLERANCE / 10), scale or 1.0)
            if floor >= aim.least:
                return Certificate(bits, boxes=[box]), floor
    if (
        aim.goal == math.inf
        and program.peak is not None
        and program.sensing.known_taps is None
        and (proof := prove(merged(problem), aim, deadline))
    ):
        return replace(proof[0], merged=True), math.inf
    if program.length * program.loop_length > _MOST_DENSE_ENTRIES:
        return None
    program, bits = precise_program(problem, _BRANCHING_BITS, tolerant=tolerant)
    with working_precision(bits):
        return _prove_over_taps(DenseProgram(program), bits, aim.goal, floor, deadline)


def _prove_over_taps(dense: DenseProgram, bits: int, goal: float, floor: float, deadline: float) -> Proof | None:
    """A few boxes if they do, else a proof in products, else as many boxes as there is time for."""
    trees = [Tree(dense, plan, goal, floor, deadline) for plan in plans_to_try(dense.program, goal)]

    def in_boxes(tree: Tree, cuts: int) -> Proof | None:
        if not tree.grow(cuts):
            return None
        return Certificate(bits, free_taps=list(tree.plan.free_taps), boxes=tree.closed), tree.bound

    for tree in trees:
        plan = tree.plan
        if plan.dimension <= _FEW_SHARES and (proof := in_boxes(tree, _FEW_CUTS)):
            return proof
        if time.perf_counter() > deadline:
            return None
        boxes_may_do = any(other.plan.dimension < _FEW_SHARES and not other.is_hopeless for other in trees)
        room = _FEW_NUMBERS if boxes_may_do else _MOST_NUMBERS
        if not tree.is_hopeless and (products := product_proof(dense, plan, goal, floor, room, deadline)):
            return Certificate(bits, free_taps=list(plan.free_taps), products=products), goal
    # The relaxations take turns, since a weak one can take long to show that it falls short. Small ones get more.
    trees = [tree for tree in trees if 2 ** (tree.plan.dimension + 1) <= MOST_CORNERS]
    for _ in range(_MOST_CUTS // _FEW_CUTS):
        trees = [tree for tree in trees if not tree.is_hopeless]
        if not trees or time.perf_counter() > deadline:
            break
        for tree in trees:
            if proof := in_boxes(tree, max(_FEW_CUTS >> (tree.plan.dimension - trees[0].plan.dimension), 1)):
                return proof
    return None


def _plain(value: Any) -> Any:
    """As JSON data, without the fields that have their defaults."""
    if is_dataclass(value):
        given = ((field, getattr(value, field.name)) for field in fields(value))
        return {
            field.name: _plain(item)
            for field, item in given
            if item not in (field.default, []) or field.name in ("low", "high")
        }
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value
