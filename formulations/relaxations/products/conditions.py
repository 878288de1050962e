"""A tap model's cost and constraints in terms of w w', each with the error that rounding may have left in it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from polyopt_mcn.model.series import Array, norm
from polyopt_mcn.model.tolerances import LIMIT_TOLERANCE

from ...solvers.matrices import kronecker
from ..tap_model import ROUNDING, TapModel, mixed
from .factors import tap_tensor
from .kronecker import KroneckerStack, product_basis
from .layout import Layout
from .lifting import Kernel, Lifting, centred_basis, square_stack, whitening

_DEAREST = 1e6
"""With no design known, the bound is sought up to this many times the floor."""


def dearest(floor: float) -> float:
    """The highest cost that the conditions are about, given a lower bound."""
    return _DEAREST * max(floor, 1)


@dataclass(frozen=True)
class Inequalities:
    """Blocks that are positive semidefinite at every design."""

    stack: KroneckerStack
    blur: float
    """The blocks' error, for a w of length 1."""
    loosening: Array | None = None
    """For blocks that state limits: what each gains for such a w, per unit of the verifier's tolerance."""


class Conditions:
    """`floor` is a known lower bound. Points that cost more than `known` are of no interest."""

    def __init__(self, model: TapModel, layout: Layout, floor: float, known: float) -> None:
        self.model, self._layout, known = model, layout, min(known, dearest(floor))
        self._on_actuation, self._on_sensing = tap_tensor(model.actuation), tap_tensor(model.sensing)
        self._basis, unseen = self._controller_basis(layout, floor, known)
        self.valid_up_to = known if unseen.size or layout.has_cutoff else np.inf
        """The conditions may leave out points that cost more than this."""
        driven = [*layout.sizes[: layout.split - 1], self._basis.shape[1]]
        self.lifting, self._driven = Lifting(driven + layout.sizes[layout.split :], layout.split), square_stack(driven)

        errors, self._tracking = self._lifted(model.residuals), self._lifted(model.tracking[:, None])[0]
        unseen_blur = ROUNDING * float(norm(np.abs(model.cost.matrices) @ np.abs(unseen)))
        if unseen.shape[1]:
            others = np.linalg.qr(mixed(self._on_actuation[0], model.residuals) @ unseen)[0]
            errors = errors - others @ (others.T @ errors)
        self.cost, self.unit = map(self._times_sensing_length, (errors, self._tracking[None]))
        """The cost and the square of the final output, times the squared length of the sensing factors."""
        length = norm(errors)
        self.cost_blur = 4 * self._blur(model.cost.matrices) * length + 4 * unseen_blur * length**2
        self.unit_blur = 4 * self._blur(model.tracking[:, None]) * norm(self._tracking)
        self.inequalities = [*self._facts(layout), *map(self._limit, layout.ends)]
        if layout.frequencies:
            self.inequalities.append(self._sensitivity(layout.frequencies))
        if layout.has_cutoff:
            room = known * np.outer(self._tracking, self._tracking) - errors.T @ errors
            self.inequalities.append(self._cutoff(self._driven.adjoint(room), known))
        self.kernel, self.stray = self._deadbeat(unseen, unseen_blur, known)
        """What (deadbeat) leaves of w, and the most that a true w of length 1 may lie outside that."""

    def parameters(self, square: Array) -> Array:
        """The parameters that a stand-in for w w' points to."""
        actuation, sensing = np.empty(self.model.actuation.size), np.empty(self.model.sensing.size)
        for place, factor in self._layout.factors.items():
            shares = factor.shares(self.lifting.leading_vector(square, place))
            for rung, of_rung in zip(factor.places, shares, strict=True):
                (actuation if place < self._layout.split else sensing)[rung] = of_rung
        return np.concatenate([actuation, sensing])

    def _controller_basis(self, layout: Layout, floor: float, known: float) -> tuple[Array, Array]:
        """Columns for z that even out the cost, and those left out because only the cost depends on them."""
        model, size = self.model, len(self.model.support)
        if layout.split > 1:
            stacked = mixed(self._on_actuation, model.cost.matrices).reshape(-1, size)
            return whitening(stacked / np.sqrt(len(self._on_actuation))), np.zeros((size, 0))
        reach = np.sqrt(min(known - floor, max(floor, 1)))
        return centred_basis(model.residuals[0], model.deadbeat[0] if layout.reduces else None, reach)

    def _lifted(self, matrices: Array) -> Array:
        """From (k, row, n) to rows for the product of Q's factors."""
        return np.asarray(np.concatenate(list(mixed(self._on_actuation, matrices) @ self._basis), axis=-1))

    def _blur(self, matrices: Array) -> float:
        """The error of `_lifted`."""
        magnitude = np.abs(self._on_actuation).sum(axis=1).max() * np.sqrt(len(self._on_actuation))
        return ROUNDING * float(magnitude * norm(np.abs(matrices) @ np.abs(self._basis)))

    def _times_sensing_length(self, rows: Array) -> Array:
        """The sum of the squares of rows for Q, times the sensing factors' squared length, on the moments."""
        return self.lifting.square.adjoint(kronecker(rows.T @ rows, np.eye(len(self._on_sensing))))

    def _facts(self, layout: Layout) -> Iterator[Inequalities]:
        for place, factor in layout.factors.items():
            for fact in factor.facts:
                yield Inequalities(self.lifting.fact_stack(place, fact), ROUNDING * norm(fact))

    def _cutoff(self, room: Array, known: float) -> Inequalities:
        """The cost is at most `known`. Times v v' for the sensing factors, that lets the proof choose their length."""
        length = norm(room)
        blur = ROUNDING + (self.cost_blur + known * self.unit_blur) / length
        return Inequalities(self.lifting.room_stack(room[:, None] / length), blur)

    def _limit(self, places: list[slice]) -> Inequalities:
        """The product of the slacks at a limit's ends is not negative. A free end's slack is the final output."""
        model, final = self.model, self.model.tracking[:, None]
        slacks = [self._lifted(model.ceilings[place, None] * final - model.limits[:, place]) for place in places]
        first, second = (*slacks, np.broadcast_to(self._tracking, slacks[0].shape))[:2]
        tracking = norm(self._tracking)
        lengths = [np.hypot(np.linalg.norm(rows, axis=1), tracking) for rows in (first, second)]
        rooms = np.column_stack([self._driven.adjoint(np.outer(*pair)) for pair in zip(first, second, strict=True)])
        errors = [
            self._blur(model.limits[:, place]) + (1 + np.abs(model.ceilings[place]).max()) * self._blur(final)
            for place in (places * 2)[:2]
        ]
        blur = 2 * sum(error / length.min() for error, length in zip(errors, lengths, strict=True))
        stack = self.lifting.room_stack(rooms / (lengths[0] * lengths[1]))
        return Inequalities(stack, blur, tracking * (1 / lengths[0] + 1 / lengths[1]))

    def _sensitivity(self, count: int) -> Inequalities:
        """|h(1) S / M|^2 <= h(1)^2 at evenly spaced frequencies. It implies each linear cut there, times h(1).

        With the final output in the place of 1, both h(1) S and h(1) are linear in w.
        """
        model, square = self.model, self.lifting.square
        assert model.most_sensitivity is not None
        impulses = self._lifted(model.impulse).T[:, None, None]
        coefficients = -model.loop(self._on_sensing[..., None] * impulses).reshape(square.size, -1)
        gain = kronecker(self._tracking, self._on_sensing.sum(axis=1))
        coefficients[:, 0] += gain
        waves = np.exp(-1j * np.outer(np.linspace(0, np.pi, count), np.arange(coefficients.shape[1])))
        values = waves @ coefficients.T / model.most_sensitivity
        rooms = np.column_stack(
            [square.adjoint(np.outer(gain, gain) - np.outer(row, row.conj()).real) for row in values]
        )
        lengths = np.hypot(np.linalg.norm(values, axis=1), np.linalg.norm(gain))
        # Each coefficient of the impulse counts once for each sensing delay, and a wave's error grows with its length.
        error = coefficients.shape[1] * self._blur(model.impulse) + self._blur(model.tracking[:, None])
        error *= 2 * np.linalg.norm(np.abs(self._on_sensing).sum(axis=1))
        stack = KroneckerStack(product_basis(()), (rooms / lengths**2)[..., None, None], product_basis(()))
        loosening = (2 + LIMIT_TOLERANCE) * (gain @ gain) / lengths**2
        return Inequalities(stack, float(2 * error * norm(1 / lengths)), loosening)

    def _deadbeat(self, unseen: Array, unseen_blur: float, known: float) -> tuple[Kernel, float]:
        model = self.model
        # Tracking makes the values homogeneous. Shapes are (k, l, pole, n), and then (sensing entry, pole, Q's entry).
        whole = model.deadbeat - model.deadbeat_values[..., None] * model.tracking[:, None, None]
        by_entry = mixed(self._on_sensing, self._lifted(whole))
        kernel = Kernel(by_entry.transpose(1, 2, 0).reshape(by_entry.shape[1], self.lifting.square.size))
        if not len(kernel.rows):
            return kernel, 0.0
        # The cost is at least the squared length of the part of z that was left out, which bounds its effect here.
        ignored = 2 * np.sqrt(known) * (norm(whole @ unseen) + unseen_blur * model.deadbeat_doubt)
        error = self._blur(model.cost.matrices) * model.deadbeat_doubt * np.sqrt(whole.shape[1]) + ignored
        blur = norm(self._on_sensing) * error + ROUNDING * kernel.strengths[0]
        return kernel, float(blur / kernel.strengths[-1])
