"""From the model's values, as a solver left them, to a verified design."""

from polyopt_mcn.model.recovery import within_limits

from ..convex.completion import Completion, Relaxed
from .model import PolynomialModel


def verify_values(model: PolynomialModel, completion: Completion) -> float | None:
    """Have the run verify the design at the variables' values, and return its cost if it passes.

    A solver meets constraints only to its tolerance. If the design fails as it stands, d is solved for again with
    the actuation weights held, first with the sensing weights held too and then with new ones.
    """
    system, run = model.system, completion.run
    actuation = within_limits(system.actuation, system.kappas["actuation"], model.actuation.weights())
    sensing = within_limits(system.sensing, system.kappas["sensing"], model.sensing.weights())
    verdict = run.verify(system.design(model.numerator(), actuation, sensing))
    if verdict.ok:
        return verdict.cost
    cost = completion.polish(actuation, sensing)
    if cost is None and completion.known_sensing is None:
        before = run.best_cost
        completion.attain(
            Relaxed(model.errors(), actuation_taps=system.actuation.taps(actuation), actuation_weights=actuation),
            settle=True,
        )
        cost = run.best_cost if run.best_cost < before else None
    return cost
