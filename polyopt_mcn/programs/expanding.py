"""Multiplying out a user's expression, within the limits on a program's size."""

from collections.abc import Iterable

from ..errors import InputError
from . import sizes
from .polynomials import ONE, Polynomial


def product(factors: Iterable[Polynomial]) -> Polynomial:
    """The factors' product. One that is too large is refused before it is worked out."""
    found = ONE
    for factor in factors:
        sizes.require_at_most(len(found.terms) * len(factor.terms), sizes.MAX_TERMS, "a product has {} terms")
        found = factor if found is ONE else found * factor
    return found


def power(base: Polynomial, exponent: float) -> Polynomial:
    """The power, if it is a polynomial."""
    if not (exponent >= 0 and exponent.is_integer()):
        raise InputError(f"the exponent {exponent:g} is not polynomial: it must be whole, and not negative")
    sizes.require_at_most(exponent * max(base.degree, 1), sizes.MAX_DEGREE, "a power has degree {}")
    return product([base] * int(exponent))
