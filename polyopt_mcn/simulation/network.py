"""A network played slot by slot, in many runs at once."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..model.series import Array
from ..problem import WeightedLink
from .losses import lost_transmissions

_FEW_NODES = 8
"""Up to so many, a product for each node is quicker than one sparse product for all."""
_NONE = np.zeros(0, dtype=np.intp)


@dataclass(frozen=True)
class Channel:
    """A network's links, in the order of their slots, and what disturbs them. Arrays have an entry for each link."""

    source: str
    sink: str
    links: Sequence[WeightedLink]
    loss: Array
    """The chance that a transmission is lost."""
    fails_at: Array
    """The first frame in which the link loses everything; infinite if it never fails."""
    steps: Array | None = None
    """The quantizer's step, in units of what the link's tail node holds."""
    ranges: Array | None = None
    """Its range, in the same units."""


class PlayedNetwork:
    """`step` plays a frame, and gives what the sink holds at its end, which is the output of the next frame."""

    lag = 1

    def __init__(self, channel: Channel, runs: int, generator: np.random.Generator) -> None:
        self._channel, self._frame = channel, 0
        self._received = np.zeros((len(channel.links) + 1, runs))
        """What each link last delivered, before its weight. The first row is the source's sample."""
        self._incoming: defaultdict[str, list[int]] = defaultdict(list, {channel.source: [0]})
        for index, link in enumerate(channel.links, 1):
            self._incoming[link.head].append(index)
        self._weights = np.array([1.0, *(link.weight for link in channel.links)])
        self._slots = list(self._prepared_slots(runs, generator))
        self._at_sink = self._holdings([channel.sink])

    def _prepared_slots(self, runs: int, generator: np.random.Generator) -> Iterator["_Slot"]:
        start = 0
        for _, group in itertools.groupby(self._channel.links, key=lambda link: link.slot):
            senders: dict[str, int] = {}
            sender_of = np.array([senders.setdefault(link.tail, len(senders)) for link in group])
            rows = slice(start, start := start + len(sender_of))
            chances = self._channel.loss[rows]
            losses = lost_transmissions(chances, runs, generator) if chances.any() else itertools.repeat(_NONE)
            yield _Slot(rows, self._holdings(list(senders)), sender_of, losses, self._channel.fails_at[rows].min())

    def _holdings(self, nodes: Sequence[str]) -> Callable[[], Array]:
        """A function that gives what these nodes hold now, by node and run."""
        columns = np.array([index for node in nodes for index in self._incoming[node]])
        rows = np.repeat(np.arange(len(nodes)), [len(self._incoming[node]) for node in nodes])
        if len(nodes) > _FEW_NODES:
            from scipy.sparse import csr_array

            sparse = csr_array((self._weights[columns], (rows, columns)), shape=(len(nodes), len(self._weights)))
            return lambda: sparse @ self._received
        held, products = np.empty((len(nodes), self._received.shape[1])), []
        for node, into in zip(nodes, held, strict=True):
            incoming = self._incoming[node]
            weights = np.zeros(incoming[-1] + 1 - incoming[0])
            weights[np.array(incoming) - incoming[0]] = self._weights[incoming]
            products.append((weights, self._received[incoming[0] : incoming[-1] + 1], into))

        def holdings() -> Array:
            for weights, received, into in products:
                np.dot(weights, received, into)
            return held

        return holdings

    def step(self, value: Array) -> Array:
        channel, received = self._channel, self._received
        received[0] = value
        for slot in self._slots:
            held, links, lost = slot.holdings(), received[1:][slot.rows], next(slot.losses)
            if self._frame >= slot.first_failure:
                failed = np.flatnonzero(channel.fails_at[slot.rows] <= self._frame)
                lost = np.append(lost, failed[:, None] * len(value) + np.arange(len(value)))
            kept = links.take(lost)
            # With a mode, NumPy writes straight into `out`. No index is out of range.
            held.take(slot.sender_of, axis=0, out=links, mode="clip")
            if channel.steps is not None and channel.ranges is not None:
                steps, ranges = channel.steps[slot.rows, None], channel.ranges[slot.rows, None]
                links[:] = np.rint(np.clip(links, -ranges, ranges) / steps) * steps
            links.reshape(-1)[lost] = kept
        self._frame += 1
        output: Array = self._at_sink()[0].copy()
        return output


@dataclass(frozen=True)
class _Slot:
    rows: slice
    """The links that send in it."""
    holdings: Callable[[], Array]
    """Gives what the nodes that send in it hold, with a row for each."""
    sender_of: Array
    """For each link, its tail's row in the holdings."""
    losses: Iterator[Array]
    first_failure: float
