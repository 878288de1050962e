"""A continuous plant's step response at the frames, by a matrix exponential in ball arithmetic.

Time is counted in frames. Let J have 0 and the poles on its diagonal and ones below it. The response at time t is then
the bottom left entry of num(J) exp(J t), and the entries of exp(J t) are divided differences of the exponential.
"""

from collections.abc import Sequence
from typing import Any

from flint import acb, acb_mat

from ..deadline import check_time
from .transfer import Ball


def step_response(zeros: Sequence[Ball], poles: Sequence[Ball], offset: Any) -> list[Ball]:
    """For a gain of 1, at the times offset, offset + 1, ...: one sample more than there are poles."""
    diagonal = _with_copies_together([acb(0), *poles])
    column = [acb(1)] + [acb(0)] * len(poles)
    for zero in zeros:
        column = [
            (node - zero) * entry + above for node, entry, above in zip(diagonal, column, [0, *column], strict=False)
        ]
    state = acb_mat(len(column), 1, column)
    if offset:
        state = _exponential(diagonal, offset) * state
    advance, samples = _exponential(diagonal, 1), [state[len(poles), 0].real]
    for _ in poles:
        check_time()
        state = advance * state
        samples.append(state[len(poles), 0].real)
    return samples


def _with_copies_together(nodes: list[Ball]) -> list[Ball]:
    """Nodes that cannot be told apart become one ball, which holds them all and stands that many times in a row."""
    balls: list[Ball] = []
    counts: list[int] = []
    for node in nodes:
        for place, ball in enumerate(balls):
            if ball.overlaps(node):
                balls[place] = ball if ball.contains(node) else ball.union(node)
                counts[place] += 1
                break
        else:
            balls.append(node)
            counts.append(1)
    return [ball for ball, count in zip(balls, counts, strict=True) for _ in range(count)]


def _exponential(diagonal: list[Ball], time: Any) -> Any:
    """exp(J time), by Parlett's recurrence. Over copies of one node, a divided difference is a derivative."""
    size = len(diagonal)
    rows: list[list[Ball]] = []
    for place, node in enumerate(diagonal):
        row = [0] * size
        row[place] = entry = (node * time).exp()
        for column in range(place - 1, -1, -1):
            other = diagonal[column]
            entry = entry * time / (place - column) if other is node else (entry - rows[-1][column]) / (node - other)
            row[column] = entry
        rows.append(row)
    return acb_mat(rows)
