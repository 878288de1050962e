"""`lasserre`: the textbook moment hierarchy, for general programs and for control problems in their compact form."""

from polyopt_mcn.formulation import Candidate, NotApplicableError, ProgramRun
from polyopt_mcn.programs import PolynomialProgram
from polyopt_mcn.settings import Settings

from .relaxations.moments.effort import OVERESTIMATE
from .relaxations.moments.hierarchy import Level
from .relaxations.moments.sparsity import LEVELS
from .search.hierarchy.climbing import Climb, least_order, orders_worth_trying
from .search.hierarchy.formulation import UNASKED, GeneralFormulation, asked_order


class Lasserre(GeneralFormulation):
    """The order that was asked for, or else rising orders until the gap closes or the relaxation gets large."""

    def solve(self, model: Climb, run: ProgramRun) -> Candidate:
        limit, lowest, refusal = run.settings.time_limit, least_order(run.program.objective.degree), None
        asked = _order(run.program, run.settings)
        # A lower order stands in where the one that was asked for does not fit, or its duals prove too little.
        for order in range(asked, lowest - 1, -1) if asked else orders_worth_trying(run.program):
            if model.is_proved or (model.reports and not run.remaining()):
                break
            is_needed = asked or order <= least_order(run.program.degree)
            found = _fitting(model, order, limit * (OVERESTIMATE if is_needed else UNASKED))
            if found is None:
                refusal = refusal or _refusal(model, order)
                if not asked:
                    break
            elif model.solve(*found) and asked:
                break
        if refusal and not model.reports:
            raise NotApplicableError(refusal)
        incomplete = not model.is_proved and bool((asked and refusal) or model.reports[0 if asked else -1]["shortfall"])
        notes = [refusal] if refusal and not model.is_proved else []
        return model.candidate(notes, {"orders": model.reports, "incomplete": incomplete})

    def exported(self, program: PolynomialProgram, settings: Settings) -> tuple[int, str]:
        return _order(program, settings) or least_order(program.degree), settings.sparsity or "none"


def _order(program: PolynomialProgram, settings: Settings) -> int | None:
    order, degree = asked_order(settings), program.objective.degree
    if order is not None and order < least_order(degree):
        raise NotApplicableError(f"the objective has degree {degree}, which takes order {least_order(degree)} or more")
    return order


def _fitting(model: Climb, order: int, seconds: float) -> tuple[Level, str] | None:
    """The level of the sparsity that was asked for, or else the strongest that fits."""
    asked = model.run.settings.sparsity
    for sparsity in [asked] if asked else ["none", "correlative", "both"]:
        if level := model.fitting(order, sparsity, seconds):
            return level, sparsity
    return None


def _refusal(model: Climb, order: int) -> str:
    sparsity = model.run.settings.sparsity
    rows = LEVELS[sparsity or "correlative"](model.scaled.problem, order).whole_rows
    size = f"{len(rows):,} moment matrices of up to" if len(rows) > 1 else "a moment matrix of"
    advice = "" if sparsity in (None, "both") else "; the sparsity 'both' may make it fit"
    return f"order {order} is too large for the time limit or the memory, with {size} {max(rows):,} rows{advice}"
