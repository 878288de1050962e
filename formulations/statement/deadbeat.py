"""(deadbeat) as equations on the error, with c eliminated."""

import numpy as np

from polyopt_mcn.model.divisibility import basis_error, remainder_basis
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System


def deadbeat_rows(system: System, frames: int) -> tuple[Array, Array]:
    """(deadbeat) on an error e of `frames` frames: the sum over sensing delays l of h[l] (rows[l] e - values[l]) = 0.

    It says that A_u divides the error that the controller sees, and so holds for the taps h at any scale.
    """
    delays = system.sensing.delays
    basis = remainder_basis(system.plant.kept_poles, max(frames - 1 + delays[-1], 0))
    rows, values = np.zeros((len(delays), len(basis), frames)), np.zeros((len(delays), len(basis)))
    for place, delay in enumerate(delays if len(basis) else ()):
        seen = basis[:, delay : delay + frames]
        rows[place, :, : seen.shape[1]], values[place] = seen, np.add.reduce(basis[:, :delay], axis=1)
    return rows, values


def deadbeat_error(system: System, frames: int) -> float:
    """The relative error of `deadbeat_rows` against the plant as written."""
    return basis_error(system.plant.kept_poles, max(frames - 1 + system.sensing.delays[-1], 0))
