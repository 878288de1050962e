"""Axes on which every choice of a network's weights has a place, and the taps at the corners of a box.

A junction is a node at which different signals meet, and its shares are the amounts of each. A factor common to them
can be passed on to the links that leave the node, so they can be scaled onto one of a few faces. A junction's first
axis counts its faces, and each further one runs from 0 to 1 across a share that the face leaves free. A path meets a
node once, so the taps are affine in each junction's shares: over a box they lie in the convex hull of the corners'.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property

from flint import fmpq, fmpq_poly, fmpz_mpoly_ctx

from ...problem import Link
from .format import Range, UnprovedError
from .networks import Exact, Ratio, Scheduled, waits

Delayed = tuple[int, int]
"""A waveform's number and its delay. Waveform 0 is the source's sample."""
Interval = tuple[Ratio, Ratio]

MOST_CORNERS = 1 << 12
_MOST_TERMS = 1 << 18
"""The most terms that the taps may have when they are written out in the shares."""
_WIDEST = 1 << 30
"""Stands in for a share without an upper end. It is beyond the number of links, and so beyond any lower end."""


@dataclass(frozen=True)
class Junction:
    sums: tuple[tuple[Interval, ...], ...]
    """For each share, the intervals that it lies in, after one scaling of them all."""
    waveforms: tuple[tuple[Delayed, ...], ...]
    """The waveforms that it makes, each as one signal for each share. The least delay in each is 0."""
    levels: bool = False
    """Whether it scales the earlier waveforms to the steady-state gain of the new ones, so that shares are gains."""

    @cached_property
    def faces(self) -> list[tuple[int, tuple[Interval, ...]]]:
        """The share that is pinned, and the ranges of all. Scaled up, some share reaches its interval's outer end."""
        faces = list(itertools.islice(self._faces(), MOST_CORNERS + 1))
        if len(faces) > MOST_CORNERS:
            raise UnprovedError("a junction has too many faces")
        return faces

    def _faces(self) -> Iterator[tuple[int, tuple[Interval, ...]]]:
        clipped = [[(max(low, -_WIDEST), min(high, _WIDEST)) for low, high in intervals] for intervals in self.sums]
        for pinned, intervals in enumerate(clipped):
            for end in (high for _, high in intervals if high > 0):
                # A share that lies further out is scaled down instead, and takes the others towards 0.
                ranges = [[(min(other[0][0], 0), other[-1][1])] for other in clipped] if end == _WIDEST else clipped
                for face in itertools.product(*ranges[:pinned], [(end, end)], *ranges[pinned + 1 :]):
                    yield pinned, face

    def vertices(self, low: Sequence[float], high: Sequence[float]) -> list[list[Exact]]:
        """The shares at the corners of this range of its axes."""
        if 2 ** len(low) > MOST_CORNERS:
            raise UnprovedError("a junction has too many shares")
        found: dict[tuple[Ratio, ...], None] = {}
        for pinned, face in self.faces[int(low[0]) : int(high[0])]:
            places = list(zip(low[1:], high[1:], strict=True))
            places.insert(pinned, (0, 0))
            ends = [
                [a + (b - a) * Fraction(t) for t in sorted(set(span))]
                for (a, b), span in zip(face, places, strict=True)
            ]
            found |= dict.fromkeys(itertools.product(*ends))
        return [[fmpq(*share.as_integer_ratio()) for share in shares] for shares in found]

    def mix(self, waveforms: list[Exact], shares: Sequence[Exact], delay: Exact) -> list[Exact]:
        """The waveforms so far and those that this junction makes, in any ring in which `delay` is one frame."""
        earlier = [waveform * sum(shares) for waveform in waveforms] if self.levels else waveforms
        return earlier + [
            sum(share * waveforms[number] * delay**frames for share, (number, frames) in zip(shares, made, strict=True))
            for made in self.waveforms
        ]


class Axes:
    """A network's junctions in topological order. With `free_taps` there is one, whose shares are the taps."""

    def __init__(self, network: Scheduled, free_taps: bool = False) -> None:
        self.network = network
        self.junctions: list[Junction] = []
        self.output: Delayed = (0, 0)
        """The signal at the sink."""
        if network.known_taps is None and free_taps:
            signals = tuple((0, delay - network.delays[0]) for delay in network.delays)
            self.junctions = [Junction(_cube(len(signals), network.positive), (signals,))]
            self.output = 1, network.delays[0]
        elif network.known_taps is None:
            self._find_junctions()
        stops = list(itertools.accumulate((len(junction.sums) for junction in self.junctions), initial=0))
        self.places = [slice(start, stop) for start, stop in itertools.pairwise(stops)]
        """Where each junction's axes stand among the network's."""
        self.are_interchangeable = cache(self._are_interchangeable)

    def _find_junctions(self) -> None:
        network, count = self.network, 1
        # Under such a limit no gain is zero, so each waveform can be taken at the same steady-state gain.
        is_limited = network.problem.node_model == 1 and any(
            network.kappa(link.max_rate) < math.inf for link in network.links
        )
        carried: dict[Link, Delayed] = dict.fromkeys(network.out_of[network.nodes[0]], (0, 1))
        for node in network.nodes[1:]:
            # The sink is read after the last slot.
            slots = sorted({link.slot or 0 for link in network.out_of[node]}) or [network.problem.period + 1]
            groups: dict[tuple[Delayed, ...], list[Link]] = {}
            for link in network.into[node]:
                number, delay = carried[link]
                groups.setdefault(tuple((number, delay + waits(link, slot)) for slot in slots), []).append(link)
            keys = sorted(groups)
            leaving = dict(zip(slots, keys[0], strict=True))
            if len(keys) > 1:
                made: dict[tuple[Delayed, ...], int] = {}
                for slot, signals in zip(slots, zip(*keys, strict=True), strict=True):
                    lead = min(delay for _, delay in signals)
                    waveform = tuple((number, delay - lead) for number, delay in signals)
                    leaving[slot] = made.setdefault(waveform, count + len(made)), lead
                count += len(made)
                sums = self._sums([groups[key] for key in keys]) if is_limited else _cube(len(keys), network.positive)
                self.junctions.append(Junction(sums, tuple(made), is_limited))
            carried |= {link: leaving[link.slot or 0] for link in network.out_of[node]}
            self.output = leaving[slots[0]]

    def _sums(self, groups: list[list[Link]]) -> tuple[tuple[Interval, ...], ...]:
        """The ranges of shares that are sums of link gains, in units of the least gain."""
        network = self.network
        kappas = [sorted(max(network.kappa(link.max_rate), 1) for link in group) for group in groups]
        sums = tuple(_gain_sums(group, network.positive) for group in kappas)
        is_free = not network.positive and all(any(low < 0 < high for low, high in share) for share in sums)
        is_wide = min(share[-1][1] for share in sums) >= _WIDEST
        return _cube(len(groups), network.positive) if is_free or is_wide else sums

    @property
    def is_chain(self) -> bool:
        """Whether each junction mixes only delayed copies of what the one before made. The taps are then a product."""
        return self.output[0] == len(self.junctions) and all(
            len(junction.waveforms) == 1 and {number for number, _ in junction.waveforms[0]} == {place}
            for place, junction in enumerate(self.junctions)
        )

    @cached_property
    def ends(self) -> list[float]:
        """The upper end of each axis. All start at 0."""
        counts = ((len(junction.faces), len(junction.sums) - 1) for junction in self.junctions)
        return [end for faces, free_shares in counts for end in (float(faces), *[1.0] * free_shares)]

    @property
    def whole(self) -> Range:
        """The box that holds all taps."""
        return Range([0.0] * len(self.ends), self.ends)

    def holds(self, low: Sequence[float], high: Sequence[float]) -> bool:
        """Whether these are the ends of a box on these axes, which takes whole faces."""
        return (
            len(low) == len(high) == len(self.ends)
            and all(0 <= a < b <= end for a, b, end in zip(low, high, self.ends, strict=True))
            and all(corner[place.start].is_integer() for corner in (low, high) for place in self.places)
        )

    def corners(self, low: Sequence[float], high: Sequence[float]) -> list[Exact]:
        """The different taps at a box's corners, but for those that are all zero."""
        states, frame = [[fmpq_poly([1])]], fmpq_poly([0, 1])
        for junction, place in zip(self.junctions, self.places, strict=True):
            vertices = junction.vertices(low[place], high[place])
            if len(states) * len(vertices) > MOST_CORNERS:
                raise UnprovedError("a box has too many corners")
            states = [junction.mix(state, shares, frame) for state in states for shares in vertices]
        number, delay = self.output
        different = {str(state[number]): state[number].left_shift(delay) for state in states if state[number]}
        if not different:
            raise UnprovedError("a box has no taps")
        return list(different.values())

    def _are_interchangeable(self, first: int, second: int) -> bool:
        """Whether two junctions have the same faces, and exchanging their shares never changes the taps."""
        if self.junctions[first].sums != self.junctions[second].sums:
            return False
        if math.prod(len(junction.sums) for junction in self.junctions) > _MOST_TERMS:
            return False
        *symbols, frame = fmpz_mpoly_ctx.get(("v", len(self.ends) + 1)).gens()
        exchanged, taps = list(self.places), []
        exchanged[first], exchanged[second] = exchanged[second], exchanged[first]
        for places in (self.places, exchanged):
            waveforms = [frame**0]
            for junction, place in zip(self.junctions, places, strict=True):
                waveforms = junction.mix(waveforms, symbols[place], frame)
            taps.append(waveforms[self.output[0]])
        return bool(taps[0] == taps[1])

    def is_mirror(self, low: Sequence[float], high: Sequence[float], first: int, second: int) -> bool:
        """Whether the box needs no bound, since exchanging two junctions leads out of it.

        Interchangeable junctions can be sorted by their faces, and then by their first free shares. Points without
        ties come arbitrarily near to any sorted one, and they lie in other boxes, which are closed.
        """
        if not (0 <= first < second < len(self.junctions) and self.are_interchangeable(first, second)):
            return False
        a, b = self.places[first].start, self.places[second].start
        on_one_face = low[a] == low[b] == high[a] - 1 == high[b] - 1
        return low[a] >= high[b] or (on_one_face and low[a + 1] >= high[b + 1])


def _cube(count: int, positive: bool) -> tuple[tuple[Interval, ...], ...]:
    return (((0 if positive else -1, 1),),) * count


def _gain_sums(kappas: list[Ratio], positive: bool) -> tuple[Interval, ...]:
    """The sums of gains whose magnitudes lie between 1 and these rising kappas, by how many are positive."""
    largest = list(itertools.accumulate(reversed(kappas), initial=0))
    count = len(kappas)
    if positive:
        return ((count, largest[count]),)
    merged: list[Interval] = []
    for plus in range(count + 1):
        low, high = plus - largest[count - plus], largest[plus] - (count - plus)
        merged.append((merged.pop()[0] if merged and low <= merged[-1][1] else low, high))
    return tuple(merged)
