"""The truth about a plant with no networks and no limits, in mpmath. It shares nothing with the product."""

from fractions import Fraction
from itertools import zip_longest

import mpmath

mp = mpmath.mp.clone()
mp.dps = 320
# SymPy holds mpmath below 1.4, which knows only falling powers. From 1.4 on, it wants to be told.
FALLING = {} if mpmath.__version__.startswith("1.3") else {"asc": False}
# Repeated roots are moved this far apart, which changes nothing in the first 25 digits and spares every special case.
SPLIT = mp.mpf(10) ** -32
# A factor that was common before its plant was rounded is dropped within these fractions: of its distance from
# instability, or for a slow mode, of that and of a frame.
SAME_ROOT, SAME_SLOW_ROOT, SAME_IN_A_FRAME = 1e-6, 1e-3, 1e-7


def written(number):
    return Fraction(repr(float(number)))


def real(fraction):
    return mp.mpf(fraction.numerator) / fraction.denominator


def times(*polynomials):
    product = [1]
    for factor in polynomials:
        product, previous = [0] * (len(product) + len(factor) - 1), product
        for i, a in enumerate(previous):
            for j, b in enumerate(factor):
                product[i + j] += a * b
    return product


def value_at(rising, point):
    return mp.fsum(c * point**k for k, c in enumerate(rising))


def plus(first, second):
    return [a + b for a, b in zip_longest(first, second, fillvalue=0)]


def divided(top, bottom):
    """Quotient and remainder, in falling powers."""
    top, quotient = list(top), []
    while len(top) >= len(bottom):
        quotient.append(top[0] / bottom[0])
        top = [a - quotient[-1] * b for a, b in zip_longest(top, bottom, fillvalue=0)][1:]
    return quotient, top


def stripped(polynomial):
    return polynomial[next((k for k, c in enumerate(polynomial) if c), len(polynomial)) :]


def common(first, second):
    while second:
        first, second = second, stripped(divided(first, second)[1])
    return first


def roots(polynomial, copy=1):
    if len(polynomial) < 2:
        return []
    repeated = common(polynomial, [c * (len(polynomial) - 1 - k) for k, c in enumerate(polynomial[:-1])])
    simple = [real(c) for c in divided(polynomial, repeated)[0]]
    slope = [c * k for k, c in enumerate(reversed(simple))][1:]
    with mp.workdps(60):
        found = mp.polyroots(simple, maxsteps=2000, extraprec=400, **FALLING)
    for _ in range(4):
        found = [root - value_at(simple[::-1], root) / value_at(slope, root) for root in found]
    return [root + copy * SPLIT for root in found] + roots(repeated, copy + 1)


def transfer_function(plant):
    """Exactly, in falling powers, from the plant's entry in a problem file."""
    if "poles" in plant:
        num, den = (
            times(
                *(
                    [1, -2 * written(r.real), written(r.real) ** 2 + written(r.imag) ** 2]
                    if r.imag
                    else [1, -written(r.real)]
                    for r in map(complex, plant[key])
                    if r.imag >= 0
                )
            )
            for key in ("zeros", "poles")
        )
        return [written(plant["gain"]) * c for c in num], [Fraction(c) for c in den]
    if "A" not in plant:
        return stripped([written(c) for c in plant["num"]]), [written(c) for c in plant["den"]]
    # Faddeev-LeVerrier.
    a = [[written(cell) for cell in row] for row in plant["A"]]
    b, c, span = [written(row[0]) for row in plant["B"]], [written(cell) for cell in plant["C"][0]], range(len(a))
    adjugate, num, den = [[Fraction(i == j) for j in span] for i in span], [], [Fraction(1)]
    for k in span:
        num.append(sum(c[i] * adjugate[i][j] * b[j] for i in span for j in span))
        adjugate = [[sum(a[i][m] * adjugate[m][j] for m in span) for j in span] for i in span]
        den.append(-sum(adjugate[i][i] for i in span) / (k + 1))
        for i in span:
            adjugate[i][i] += den[-1]
    return stripped(num), den


class Reference:
    """A strictly proper plant whose hidden modes are stable, sampled as num / den in rising powers of the delay."""

    def __init__(self, plant, frame, was_common=False):
        num, den = transfer_function(plant)
        gain, hidden = real(num[0] / den[0]), common(den, num)
        zeros, poles = roots(divided(num, hidden)[0], 20), roots(divided(den, hidden)[0])
        edge = 0 if plant["domain"] == "s" else 1
        for zero in list(zeros) if was_common else []:
            pole = min(poles, key=lambda pole: abs(pole - zero))
            gap, depth = abs(pole - zero), 1 - abs(pole) if edge else -mp.re(pole)
            if gap < SAME_ROOT * depth or (gap < SAME_SLOW_ROOT * depth and gap * (edge or frame) < SAME_IN_A_FRAME):
                zeros.remove(zero), poles.remove(pole)
        step, frames = real(written(frame)), written(plant.get("delay", 0)) / written(frame)
        lag = -(-frames // 1)
        self.poles = poles if edge else [mp.exp(pole * step) for pole in poles]
        self.den = times(*([1, -pole] for pole in self.poles))
        if edge:
            num = [0] * (len(poles) - len(zeros)) + times([gain], *([1, -zero] for zero in zeros))
        else:
            modes = [*poles, mp.mpf(0)]
            residues = [
                gain * mp.fprod(p - z for z in zeros) / mp.fprod(p - q for q in modes if q is not p) for p in modes
            ]
            instants = [(k + real(lag - frames)) * step for k in range(len(modes))]
            steps = [mp.fsum(r * mp.exp(p * t) for r, p in zip(residues, modes, strict=True)) for t in instants]
            num = times(steps, [1, -1], self.den)[: len(modes)]
        self.num, self.den = [0] * lag + [mp.re(c) for c in num], [mp.re(c) for c in self.den]
        self.kept = [pole for pole in self.poles if abs(pole) > 1 - 100 * SPLIT]

    def optimum(self, order, kept=None, price=0):
        """The least cost for a step of 1 and this price on moves; None if the order is too low for any design."""
        points = [mp.mpf(1)] + [1 / pole for pole in (self.kept if kept is None else kept)]
        size, frames = order + 1, order + len(self.num)
        if len(points) > size or abs(mp.fsum(self.num)) < 1e6 * SPLIT * mp.norm(self.num):
            return None
        gain = mp.fsum(self.num)
        steps = [mp.fsum(self.num[: k + 1]) / gain for k in range(frames)]
        columns = [[0] * j + steps[: frames - j] for j in range(size)]
        weighted = [c * mp.sqrt(real(written(price))) / gain for c in self.den]
        moves = [[0] * j + weighted + [0] * (order - j) for j in range(size)]
        system, right = mp.zeros(size + len(points)), mp.zeros(size + len(points), 1)
        for i, column in enumerate(columns):
            right[i] = mp.fsum(column)
            for j, other in enumerate(columns):
                system[i, j] = mp.fdot(column, other) + mp.fdot(moves[i], moves[j])
        for k, point in enumerate(points, size):
            right[k] = gain / value_at(self.num, point)
            for j in range(size):
                system[k, j] = system[j, k] = point**j
        # The pivots span the split poles' distances and the price together, which can be more than 320 digits.
        with mp.extradps(mp.dps):
            solution = mp.lu_solve(system, right)
        output = [mp.fsum(solution[j] * column[k] for j, column in enumerate(columns)) for k in range(frames)]
        priced = times([solution[j] for j in range(size)], weighted)
        return float(mp.fsum(abs(value - 1) ** 2 for value in output) + mp.fsum(abs(move) ** 2 for move in priced))

    def judge(self, controller, order):
        """For a stable loop: its cost, its error's peak and the largest error seen after settling. Otherwise None."""
        factors = controller.get("factors") or {key: [controller[key]] for key in ("num", "den")}
        num, den = (times(*([mp.mpf(c) for c in factor] for factor in factors[key])) for key in ("num", "den"))
        num = [0] * (len(den) - len(num)) + num
        open_den = times(den, self.den)
        closed = plus(open_den, times(num, self.num))
        rest = closed
        while len(rest) > 1:
            if not abs(rest[-1]) < abs(rest[0]):
                return None
            rest = [a - rest[-1] / rest[0] * b for a, b in zip(rest[:-1], rest[:0:-1], strict=True)]
        errors, settled = [], order + len(self.num) - 1
        for k in range(settled + 2 * len(closed)):
            fed_back = mp.fdot(zip(closed[1:], reversed(errors), strict=False))
            errors.append((mp.fsum(open_den[: k + 1]) - fed_back) / closed[0])
        # From here the error obeys the loop's recursion, so z^k modulo its polynomial jumps k frames ahead.
        final = mp.fsum(open_den) / mp.fsum(closed)
        recent, jump, later = [e - final for e in errors[: -len(closed) : -1]], [mp.mpf(1), mp.mpf(0)], [final]
        slowest = min((1 - abs(pole) for pole in self.poles if abs(pole) < 1 - 100 * SPLIT), default=1)
        for _ in range(int(mp.log(4 / slowest, 2)) + 1):
            jump = divided(times(jump, jump), closed)[1]
            later.append(final + mp.fdot(zip(reversed(jump), reversed(recent), strict=False)))
        cost, peak = mp.fsum(e * e for e in errors), max(map(abs, errors))
        return float(cost), float(peak), float(max(map(abs, errors[settled:] + later)))
