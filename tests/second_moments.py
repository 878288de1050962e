"""A lossy loop's second moments, from every pattern of losses in a frame. It shares nothing with the product."""

import itertools
import math

import numpy as np


class JumpLoop:
    """For a strictly proper discrete plant. The state is what the filters, the links and the actuator hold."""

    def __init__(self, problem, design):
        self.problem, self.design = problem, design
        self.filters = [self._normalized(part.num, part.den) for part in (problem.plant, design.controller)]
        self.links = [(role, link) for role in problem.networks for link in getattr(design, role)]
        ratios = {(role, x.tail, x.head): x.pdr for role, network in problem.networks.items() for x in network.links}
        ratios = [ratios[role, link.tail, link.head] for role, link in self.links]
        self.losses = [0 if ratio is None else (1 - ratio) ** problem.tries for ratio in ratios]
        self.cuts = np.cumsum([len(den) - 1 for _, den in self.filters] + [len(self.links), 1])

    @staticmethod
    def _normalized(num, den):
        return np.append(np.zeros(len(den) - len(num)), num) / den[0], np.array(den) / den[0]

    def frame(self, state, lost, reference=0.0, load=0.0, noise=0.0):
        """The next state, and the error and the move in this frame."""
        plant, controller, held, (last_input,), _ = np.split(state.copy(), self.cuts)
        output = plant[0]
        measured = self._network("sensing", output + noise, held, lost)
        command, controller = self._filter(self.filters[1], controller, reference - measured)
        received = self._network("actuation", command, held, lost)
        plant = self._filter(self.filters[0], plant, received + load)[1]
        return np.concatenate([plant, controller, held, [received]]), output - reference, received - last_input

    @staticmethod
    def _filter(polynomials, state, value):
        num, den = polynomials
        result = state[0] + num[0] * value
        return result, np.append(state[1:], 0) + num[1:] * value - den[1:] * result

    def _network(self, role, sample, held, lost):
        """What the sink held at the last frame's end. The links then play this frame."""
        if (network := self.problem.networks.get(role)) is None:
            return sample
        links = [(index, link) for index, (its_role, link) in enumerate(self.links) if its_role == role]

        def holding(node):
            return sample if node == network.source else sum(held[index] for index, x in links if x.head == node)

        output = holding(network.sink)
        for slot in sorted({link.slot for _, link in links}):
            sent = {index: x.weight * holding(x.tail) for index, x in links if x.slot == slot and not lost[index]}
            for index, value in sent.items():
                held[index] = value
        return output

    def play(self, frames, load=0.0, first_noise=0.0):
        """The errors and the moves without loss."""
        state, rows = np.zeros(self.cuts[-1]), []
        for frame in range(frames):
            state, *row = self.frame(state, [False] * len(self.links), 0, load, first_noise * (frame == 0))
            rows.append(row)
        return np.array(rows).T

    def expected_cost(self):
        """Infinite if the second moments grow."""
        size, reference = self.cuts[-1], self.problem.reference
        moments, mean, drive = np.zeros((size**2, size**2)), np.zeros((size, size)), np.zeros(size)
        for lost in itertools.product(*([False, True] if loss else [False] for loss in self.losses)):
            chance = math.prod(loss if is_lost else 1 - loss for loss, is_lost in zip(self.losses, lost, strict=True))
            step, errors, moves = map(np.array, zip(*(self.frame(unit, lost) for unit in np.eye(size)), strict=True))
            moments += chance * np.kron(step.T, step.T)
            mean += chance * step.T
            drive += chance * self.frame(np.zeros(size), lost, reference)[0]
        if np.abs(np.linalg.eigvals(moments)).max() >= 1:
            return math.inf
        # At rest no link's value changes, so the state's distance from rest follows each pattern's matrix alone.
        start = -np.linalg.solve(np.eye(size) - mean, drive)
        total = np.linalg.solve(np.eye(size**2) - moments, np.kron(start, start)).reshape(size, size)
        return errors @ total @ errors + self.problem.objective.move * moves @ total @ moves
