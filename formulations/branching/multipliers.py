"""The cone program that picks one set of multipliers for all the corners of a box."""

import clarabel
import numpy as np

from polyopt_mcn.formulation import Run
from polyopt_mcn.model.series import Array

from ..backends.clarabel_direct import clarabel_settings, compressed

# The program is small and already scaled, and its answer is checked, so Clarabel's safeguards only cost time.
_OPTIONS = {
    "max_iter": 50,
    "equilibrate_enable": False,
    "presolve_enable": False,
    "iterative_refinement_enable": False,
    "verbose": False,
}


def best_multipliers(
    minima: Array, gains: Array, pulls: Array, shared: int, free: int, cap: float, run: Run
) -> tuple[Array, Array] | None:
    """Maximize over y the least of minima[i] + gains[i, j] y[j] - |pulls[i, j] y[j]|^2, up to `cap`.

    The first `shared` entries of y[j] are the same for every j, the next `free` are free, and the rest are not
    negative. Returns y and the corners' weights.
    """
    g_count, h_count, size, width = pulls.shape
    own = width - shared
    # The conditions at nearby poles are nearly parallel, so the solver works in a basis that evens them out.
    stacked = np.concatenate([pulls, 1e-4 * gains[:, :, None]], axis=2).reshape(-1, width) / np.sqrt(g_count * h_count)
    basis = np.diag(1 / np.maximum(np.linalg.norm(stacked, axis=0), 1e-150))
    if shared > 1:
        _, sizes, right = np.linalg.svd(stacked[:, :shared], full_matrices=len(stacked) < shared)
        sizes = np.concatenate([sizes, np.zeros(shared - len(sizes))])
        basis[:shared, :shared] = right.T / np.maximum(sizes, 1e-10 * sizes[0] + 1e-150)
    pulls, gains = pulls @ basis, gains @ basis
    if size > width:
        pulls, size = np.asarray(np.linalg.qr(pulls, mode="r")), width

    # Each corner has the cone |(slack - 1, 2 pulls y)| <= slack + 1, where slack = minimum + gains y - bound.
    cones = np.concatenate([gains[:, :, None], gains[:, :, None], 2 * pulls], axis=2)
    matrix = np.zeros((g_count, h_count, size + 2, 1 + shared + h_count * own))
    matrix[:, :, :2, 0] = 1
    matrix[..., 1 : 1 + shared] = -cones[..., :shared]
    places = 1 + shared + np.arange(h_count * own).reshape(h_count, own)
    for corner in range(h_count):
        matrix[:, corner, :, places[corner, 0] : places[corner, -1] + 1] = -cones[:, corner, :, shared:]
    constants = np.zeros(matrix.shape[:3])
    constants[..., :2] = minima[:, None, None] + [1, -1]
    unit = np.eye(matrix.shape[3])
    signs = np.vstack([unit[:1], -unit[places[:, free:].ravel()]])
    accuracy = min(max(run.settings.gap / 100, 1e-10), 1e-6)
    solution = clarabel.DefaultSolver(
        compressed(np.zeros_like(unit)),
        -unit[0],
        compressed(np.vstack([signs, matrix.reshape(-1, len(unit))])),
        np.concatenate([[cap], np.zeros(len(signs) - 1), constants.ravel()]),
        [clarabel.NonnegativeConeT(len(signs))] + [clarabel.SecondOrderConeT(size + 2)] * (g_count * h_count),
        clarabel_settings(run, _OPTIONS | dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), accuracy)),
    ).solve()
    variables, duals = np.array(solution.x), np.array(solution.z)[len(signs) :].reshape(constants.shape)
    weights = np.maximum(duals[..., :2].sum(axis=2), 1e-300)
    if not (np.isfinite(variables).all() and np.isfinite(weights).all()):
        return None
    multipliers = np.column_stack([np.tile(variables[1 : 1 + shared], (h_count, 1)), variables[places]]) @ basis.T
    multipliers[:, shared + free :] = np.maximum(multipliers[:, shared + free :], 0)
    return multipliers, weights / weights.sum()
