"""The loop with each lossy link as a first-order lag: whether it is stable, and its sums of squares h and M.

`expected_cost` defines those.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..deadline import check_time
from .lagging import LaggingNetwork
from .loop import Deadbeat
from .plant import RoundedPlant
from .quadrature import Rule
from .report import Array
from .signals import SIGNALS, TOLERANCE

_CHUNK = 1 << 19
"""So many responses, by pair and frequency, are held at a time."""


def _power(values: Array) -> Array:
    return np.asarray(values.real**2 + values.imag**2)


def _difference(angles: Array) -> Array:
    """1 - x, with all its digits near x = 1."""
    return np.asarray(-np.expm1(-1j * angles))


def _with_poles(poles: Sequence[complex], difference: Array) -> Array:
    return np.asarray(math.prod((1 - pole + pole * difference for pole in poles), start=np.ones_like(difference)))


class MeanLoop:
    """The mean loop. Its characteristic function is 1 + d B times what loss adds to the product of the networks."""

    def __init__(
        self, plant: RoundedPlant, controller: Deadbeat, networks: dict[str, LaggingNetwork], round_trip: Array
    ) -> None:
        self._poles, self._cancelled, self._networks = plant.poles, controller.cancelled, networks
        rows = controller.free, plant.num.values, controller.den, round_trip
        self.polynomials = np.zeros((len(rows), max(map(len, rows))))
        for row, coefficients in zip(self.polynomials, rows, strict=True):
            row[: len(coefficients)] = coefficients
        values, gains = self.polynomials.sum(axis=1, keepdims=True), self._gains(np.ones(1))
        characteristic = self._characteristic(values, gains)
        self.has_integral_action = bool(abs(characteristic[0]) > TOLERANCE)
        """False if links that never deliver leave the loop no steady-state gain."""
        self.final_output = float((values[0] * values[1] * gains.get("actuation", 1) / characteristic)[0])

    def _gains(self, delay: Array) -> dict[str, Array]:
        return {role: network.gain(delay) for role, network in self._networks.items()}

    @staticmethod
    def _characteristic(values: Array, gains: dict[str, Array]) -> Array:
        free, num, _, round_trip = values
        return np.asarray(1 + free * num * (math.prod(gains.values()) - round_trip))

    def witnesses(self, angles: Array, values: Array) -> list[tuple[Array, Array]]:
        """Functions that between them have every pole of the integrands."""
        difference = _difference(angles)
        gains = self._gains(1 - difference)
        slowest = max(float(network.losses.max(initial=0)) for network in self._networks.values())
        modes = 1 / (self._characteristic(values, gains) * _with_poles([*self._cancelled, slowest], difference))
        found = [(gain, np.full(len(gain), max(np.abs(gain).max(), 1.0))) for gain in gains.values()]
        return [(modes, np.abs(modes)), *found]

    def is_stable(self, rule: Rule) -> bool:
        """By the argument principle: the characteristic function has no zero inside the circle if it does not wind."""
        characteristic = self._characteristic(rule.values, self._gains(np.exp(-1j * rule.angles)))
        return bool(abs(np.angle(characteristic[1:] / characteristic[:-1]).sum()) < math.pi / 2)

    def energies(self, rule: Rule, prices: Mapping[str, float]) -> tuple[Array, Array]:
        """The mean loop's costs h, and the matrix M of the links' noises."""
        losses = np.concatenate([network.losses for network in self._networks.values()])
        costs, spread = np.zeros(len(losses) + 1), np.zeros((len(losses), len(losses) + 1))
        size = max(_CHUNK // sum(network.pairs for network in self._networks.values()), 2)
        for start in range(0, len(rule.angles), size):
            check_time()
            self._add_energies(Rule(*(part[..., start : start + size] for part in rule)), prices, costs, spread)
        return costs, spread * (losses * (1 - losses))[:, None]

    def _add_energies(self, rule: Rule, prices: Mapping[str, float], costs: Array, spread: Array) -> None:
        difference = _difference(rule.angles)
        outputs, updates = {}, {}
        for role, network in self._networks.items():
            outputs[role], updates[role] = network.responses(1 - difference, difference)
        closed = self._closed(rule.values, outputs, difference)

        error = closed["output"].copy()
        error[0] -= self.final_output / difference
        sources = {"error": error, "input": closed["input"]}
        for name, price in prices.items():
            signal = SIGNALS[name]
            costs += price * _power(sources[signal.source] * (difference if signal.is_change else 1)) @ rule.weights

        first = 0
        for role, found in updates.items():
            if not found:
                continue
            entering = closed["command" if role == "actuation" else "output"]
            from_source = np.array([update.responses[0] for update in found])
            rows = (_power(from_source) * rule.weights) @ _power(entering).T
            # The noise of a link that lies before this one reaches it directly too, and not only round the loop.
            for row, (causes, responses) in zip(rows, found, strict=True):
                columns = first + causes[1:]
                row[columns] = _power(responses[1:] + responses[0] * entering[columns]) @ rule.weights
            spread[first : first + len(found)] += rows
            first += len(found)

    def _closed(self, values: Array, outputs: dict[str, Array], difference: Array) -> dict[str, Array]:
        """The controller's command and the plant's input and output, by column of M and by frequency."""
        free, num, den, _ = values
        gains = {role: output[0] for role, output in outputs.items()}
        actuation, sensing = gains.get("actuation", 1), gains.get("sensing", 1)
        inverse = 1 / self._characteristic(values, gains)
        no_noise = np.zeros((1, len(difference)))
        at_plant, at_controller = (outputs.get(role, no_noise)[1:] for role in ("actuation", "sensing"))

        def columns(from_reference: Array, from_plant_input: Array) -> Array:
            blocks = [from_reference / difference], from_plant_input * at_plant, -from_reference * at_controller
            return np.concatenate(blocks)

        drive, forward = free * _with_poles(self._poles, difference) * inverse, free * num * inverse
        return {
            "command": columns(drive, -forward * sensing),
            "input": columns(drive * actuation, 1 - forward * sensing * actuation),
            "output": columns(forward * actuation, num * den * inverse / _with_poles(self._cancelled, difference)),
        }
