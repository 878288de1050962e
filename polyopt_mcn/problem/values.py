"""Numbers, quantities and names, from Python values or from text as people write it."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from decimal import Decimal
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .bounds import MAX_MAGNITUDE, MAX_NAME_LENGTH
from .faults import printable

SECONDS = {"s": "1", "sec": "1", "ms": "1e-3", "us": "1e-6", "\u03bcs": "1e-6", "min": "60", "h": "3600"}
BITS_PER_SECOND = {
    prefix + unit: scale
    for prefix, scale in (("", "1"), ("k", "1e3"), ("K", "1e3"), ("M", "1e6"))
    for unit in ("Hz", "hz", "bit/s", "bits/s", "b/s", "bps")
}
PERCENT = {"%": "0.01"}

_QUANTITY = re.compile(r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,4})?) ?([^0-9.,]*)")
_MINUS_SIGNS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u00b5": "\u03bc"}
)

_LONGEST_NUMBER = 400
"""Characters. Any double can be written out in fewer, and the patterns are slow on long text."""


def number(value: Any, units: Mapping[str, str] | None = None) -> float:
    """A finite number. Text may carry one of the units."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, complex) and value.imag == 0:
        value = value.real
    if isinstance(value, str):
        result = _from_text(value.translate(_MINUS_SIGNS).strip(), units or {})
    elif isinstance(value, Real | Decimal) and not isinstance(value, bool):
        result = math.inf if isinstance(value, Integral) and abs(int(value)) > MAX_MAGNITUDE else float(value)
    else:
        raise ValueError(f"must be a number, not {_shown(value)}")
    if not math.isfinite(result):
        raise ValueError(f"must be a finite number, not {'NaN' if math.isnan(result) else printable(value)}")
    if result and not 1 / MAX_MAGNITUDE <= abs(result) <= MAX_MAGNITUDE:
        raise ValueError(
            f"{printable(value)} is outside the limits of {1 / MAX_MAGNITUDE:g} to {MAX_MAGNITUDE:g} in size"
        )
    return result


def _from_text(text: str, units: Mapping[str, str]) -> float:
    if text.lower().lstrip("+-.") in ("nan", "inf", "infinity"):
        return float(text.replace(".", "").lstrip("+-"))
    match = _QUANTITY.fullmatch(text) if len(text) < _LONGEST_NUMBER else None
    if match is None:
        hint = (
            ": write a decimal point, and no thousands separator"
            if re.search(r"\d[,' _]\d", text[:_LONGEST_NUMBER])
            else ""
        )
        raise ValueError(f"must be a number, not {_shown(text)}{hint}")
    if match[2] and match[2] not in units:
        known = (
            f"use one of {', '.join(unit for unit in units if 'hz' not in unit and 'K' not in unit)}" if units else ""
        )
        raise ValueError(f"the unit {_shown(match[2])} does not fit here: {known or 'give a plain number'}")
    # Decimal arithmetic makes "10 ms" exactly the number that "0.01" is.
    exact = Decimal(match[1]) * Decimal(units[match[2]]) if match[2] else Decimal(match[1])
    return float(exact) or (math.ulp(0) if exact else 0.0)


def ranged(
    low: float, high: float = math.inf, *, above: bool = False, units: Mapping[str, str] | None = None
) -> Callable[[Any], float]:
    """A reader of numbers from `low`, or `above` it, up to `high`."""

    def read(value: Any) -> float:
        result = number(value, units)
        if result < low or (above and result == low):
            raise ValueError(f"must be {'above' if above else 'at least'} {low:g}, not {printable(value)}")
        if result > high:
            hint = "; write a percentage with a % sign" if units is PERCENT else ""
            raise ValueError(f"{printable(value)} is over the limit of {high:,.10g}{hint}")
        return result

    return read


def whole(low: int, high: int) -> Callable[[Any], int]:
    """A reader of whole numbers in a range."""
    read_number = ranged(low, high)

    def read(value: Any) -> int:
        result = read_number(value)
        if not result.is_integer():
            raise ValueError(f"must be a whole number, not {printable(value)}")
        return int(result)

    return read


def not_zero(value: float) -> float:
    """Any number but 0."""
    if value == 0:
        raise ValueError("must not be 0")
    return value


def complex_number(value: Any) -> complex:
    """A complex number from a number, a pair [real, imaginary], or text such as -1+2j."""
    if isinstance(value, list | tuple) and len(value) == 2:
        return complex(number(value[0]), number(value[1]))
    if isinstance(value, str) and value.rstrip(") ").endswith(("i", "j")):
        try:
            value = complex(value.translate(_MINUS_SIGNS).replace(" ", "").replace("i", "j"))
        except ValueError:
            raise ValueError(f"must be a number such as -1+2j, not {_shown(value)}") from None
    if isinstance(value, complex | np.complexfloating):
        return complex(number(value.real), number(value.imag))
    return complex(number(value))


def flag(value: Any) -> bool:
    """True or false."""
    spelled = str(value).lower() if isinstance(value, bool | np.bool_ | str) else ""
    if spelled not in ("true", "yes", "on", "false", "no", "off"):
        raise ValueError(f"must be true or false, not {_shown(value)}")
    return spelled in ("true", "yes", "on")


def word(value: Any) -> Any:
    """A keyword in lower case."""
    return value.strip().lower() if isinstance(value, str) else printable(value)


def name(value: Any) -> str:
    """A name as text. The same letters match whichever way a program has composed their accents."""
    if not isinstance(value, str | Integral) or isinstance(value, bool):
        raise ValueError(f"must be a name, not {_shown(value)}")
    text = unicodedata.normalize("NFC", value if isinstance(value, str) else printable(int(value))).strip()
    if not 0 < len(text) <= MAX_NAME_LENGTH:
        raise ValueError(f"a name must have 1 to {MAX_NAME_LENGTH} characters")
    if not text.isprintable() and any(unicodedata.category(char) in ("Cc", "Cs") for char in text):
        raise ValueError(f"the name {_shown(text)} holds a control character")
    return str(text)


def one_line(label: str) -> str:
    """A label from a drawing or a cell, with a space for each line break or tab."""
    if label.isprintable():
        return label
    return " ".join(filter(None, (line.strip() for line in label.replace("\t", " ").splitlines())))


def path(value: Any, folder: Path) -> Path:
    """A file's path from the folder, with either kind of slash."""
    if not isinstance(value, str | PathLike):
        raise ValueError(f"must be a file's path, not {printable(value)}")
    return folder / str(value).replace("\\", "/")


def sequence(value: Any) -> tuple[Any, ...]:
    """A list's or an array's entries."""
    if isinstance(value, np.ndarray):
        value = np.atleast_1d(value).tolist()
    if not isinstance(value, list | tuple):
        raise ValueError(f"must be a list, not {_shown(value)}")
    return tuple(value)


def _shown(value: Any) -> str:
    return "empty" if value is None else f"'{printable(value)}'" if isinstance(value, str) else printable(value)
