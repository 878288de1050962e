"""A tap model for the limit on the sensitivity alone, with the sensing taps left to the unknown.

The loop is d G_R B G_O. With d G_O as one free polynomial, it is the loop of a controller of a higher order behind the
first sensing delay. If no actuation taps let that loop meet the limit, there is no design.
"""

import numpy as np

from polyopt_mcn.model.system import System
from polyopt_mcn.model.tolerances import LIMIT_TOLERANCE

from ..statement.problem import Statement
from ..statement.tap_space import TapSpace
from .tap_model import Objective, TapModel


def loop_model(model: TapModel) -> tuple[TapModel, Objective]:
    """That model, and the energy of its loop, which the limit caps."""
    problem, delays, most = model.statement.system.problem, model.sensing_delays, model.most_sensitivity
    assert most is not None
    controller = problem.controller.model_copy(update={"order": problem.controller.order + int(np.ptp(delays))})
    relaxed = problem.model_copy(update={"controller": controller, "limits": type(problem.limits)(sensitivity=most)})
    first_delay = TapSpace.fixed(np.eye(len(delays))[0])
    loop = TapModel(Statement(System(relaxed)), model.actuation, first_delay, model.deadline)
    # The squares of S's coefficients add up to M^2 at most (Parseval). The first is 1, and the rest are the loop's.
    ceiling = (most * (1 + LIMIT_TOLERANCE)) ** 2 - 1
    return loop, Objective(np.concatenate([loop.impulse, loop.tracking[:, None]], axis=1), ceiling)
