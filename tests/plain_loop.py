"""One run of a design, in plain Python and straight from the definitions. It shares no code with the simulator."""

import math

import numpy as np
from scipy.signal import cont2discrete


class PlainNetwork:
    def __init__(self, problem, design, role, quantize):
        self.role, self.network, self.links = role, problem.networks[role], getattr(design, role)
        self.latest, self.output = dict.fromkeys(self.links, 0.0), 0.0
        self.weighs_first, self.quantizer = problem.node_model == 1, self.network.quantizer if quantize else None

    def gain(self, node):
        into = [link for link in self.links if link.head == node]
        return sum(link.weight * self.gain(link.tail) for link in into) if into else 1.0

    def rounded(self, link, value):
        gains = {item: abs(self.gain(item.tail) * (item.weight if self.weighs_first else 1)) for item in self.links}
        least = min(gains.values())
        step, reach = self.quantizer.step * least, self.quantizer.range * least
        if gains[link] > least * (1 + 1e-9):
            reach = step / 2 * 2 ** math.ceil(math.log2(2 * reach / step * gains[link] / least))
        return step * round(max(-reach, min(reach, value)) / step)

    def sent(self, link, value):
        if self.quantizer is None:
            return link.weight * value
        return self.rounded(link, link.weight * value) if self.weighs_first else link.weight * self.rounded(link, value)

    def play(self, sample, frame, is_lost):
        def holds(node):
            return sample if node == self.network.source else sum(v for k, v in self.latest.items() if k.head == node)

        for slot in sorted({link.slot for link in self.links}):
            arriving = [link for link in self.links if link.slot == slot and not is_lost(self.role, link, frame)]
            self.latest |= {link: self.sent(link, holds(link.tail)) for link in arriving}
        self.output = holds(self.network.sink)


def difference_equation(num, den, inputs, outputs):
    """The next output, for the inputs up to now and the outputs before now."""
    num = [0.0] * (len(den) - len(num)) + list(num)
    total = sum(b * u for b, u in zip(num, reversed(inputs), strict=False))
    return (total - sum(a * y for a, y in zip(den[1:], reversed(outputs), strict=False))) / den[0]


def plain_outputs(
    problem, design, frames, is_lost=lambda *_: False, quantize=False, clip=None, gain=1.0, late=0, load=(0, 0)
):
    """For a problem with both networks. The plant answers `late` frames late, and `load` is a size and a frame."""
    num, den = problem.plant.num, problem.plant.den
    if problem.plant.domain == "s":
        (num,), den, _ = cont2discrete((num, den), problem.frame)
    actuation, sensing = (PlainNetwork(problem, design, role, quantize) for role in ("actuation", "sensing"))
    errors, commands, inputs, outputs = [], [], [], []
    for frame in range(frames):
        errors.append(problem.reference - sensing.output)
        commands.append(difference_equation(design.controller.num, design.controller.den, errors, commands))
        applied = actuation.output if clip is None else max(clip[0], min(clip[1], actuation.output))
        inputs.append(gain * (applied + load[0] * (frame >= load[1])))
        outputs.append(difference_equation(num, [*den, *[0.0] * late], inputs, outputs))
        actuation.play(commands[-1], frame, is_lost)
        sensing.play(outputs[-1], frame, is_lost)
    return np.array(outputs)
