"""A network played slot by slot."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import arb, arb_poly

from ..problem import WeightedLink
from .report import Array
from .transfer import Ball


@dataclass(frozen=True)
class Playback:
    """A network's answer to a sample of 1 that its source holds during frame 0."""

    output: Array
    """By frame."""
    nodes: list[str]
    sent: Array
    """By frame and link."""
    held: Array
    """By frame and node, at the frame's end."""


def play(links: Sequence[WeightedLink], source: str, sink: str, *, mark_only: bool = False) -> Playback:
    """Play frames until the acyclic network is empty. With `mark_only`, record where a signal can be, as 0 or 1."""
    number = {source: 0, sink: 1}
    tails = np.array([number.setdefault(link.tail, len(number)) for link in links])
    heads = np.array([number.setdefault(link.head, len(number)) for link in links])
    weights = np.array([1.0 if mark_only else link.weight for link in links])
    by_slot: dict[int, list[int]] = {}
    for index, link in enumerate(links):
        by_slot.setdefault(link.slot, []).append(index)
    turns = [(turn, tails[turn], weights[turn]) for turn in (np.array(by_slot[slot]) for slot in sorted(by_slot))]

    latest, holding = np.zeros(len(links)), np.zeros(len(number))
    sent, held = [], []
    for frame in range(len(number) + 1):
        sample = holding[0] = float(frame == 0)
        for senders, sender_tails, sender_weights in turns:
            latest[senders] = holding[sender_tails] > 0 if mark_only else sender_weights * holding[sender_tails]
            holding = np.bincount(heads, latest, len(number)).astype(float, copy=False)
            holding[0] = sample
        sent.append(latest.copy())
        held.append(holding.copy())
        if frame and not np.count_nonzero(latest):
            break
    at_frame_end = np.array(held)
    output = np.append(0.0, at_frame_end[:, 1])
    return Playback(output[: output.nonzero()[0].max(initial=0) + 1], list(number), np.array(sent), at_frame_end)


def play_in_balls(links: Sequence[WeightedLink], source: str, sink: str) -> Ball:
    """The output at the working precision, as a polynomial in the one-frame delay.

    Each link is played once, for all frames together, as soon as all the links into its tail have been.
    """
    waiting = Counter(link.head for link in links)
    leaving = defaultdict(list)
    for link in links:
        leaving[link.tail].append(link)
    received: dict[str, dict[int, Ball]] = defaultdict(dict, {source: {0: arb_poly([1])}})
    ready = [source]
    for node in ready:
        held = {}
        for link in leaving[node]:
            if link.slot not in held:
                # What arrives in this slot or later is sent on in the next frame.
                arrivals = received[node].items()
                held[link.slot] = sum(own if slot < link.slot else own.left_shift(1) for slot, own in arrivals)
            inbox = received[link.head]
            inbox[link.slot] = held[link.slot] * arb(link.weight) + inbox.get(link.slot, 0)
            waiting[link.head] -= 1
            if not waiting[link.head]:
                ready.append(link.head)
    return arb_poly(sum(received[sink].values())).left_shift(1)
