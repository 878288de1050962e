"""A plant in any of its forms, as the fields of `Plant`."""

import math
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import expansion, values
from .bounds import MAX_PLANT_DEGREE
from .checks import SAME_TIME
from .faults import DescriptionError, Fault, plant_error, require_few_states
from .parts import Part
from .readers.plants.channels import pick_channel
from .readers.plants.matlab_text import matrix, vector
from .readers.plants.system_objects import library_of, system_fields

POLYNOMIALS, ROOTS, MATRICES = ("num", "den"), ("zeros", "poles", "gain"), ("A", "B", "C", "D")
FORMS = (POLYNOMIALS, ROOTS, MATRICES, ("system",), ("file",))
_SAME_ROOT = 1e-9
"""A root finder leaves less than this, relatively, between a root and its partner's conjugate."""
_SAME_PRODUCT = 1e-14
"""Another machine may round a stored product differently, by this much relatively."""


def plant_fields(plant: Any, folder: Path, warnings: list[Fault]) -> Any:
    """The fields with num, den and `written` in place of any other form. Raises DescriptionError."""
    if library_of(plant):
        plant = {"system": plant}
    elif isinstance(plant, str | PathLike) and str(plant).lower().endswith(".mat"):
        plant = {"file": plant}
    if not isinstance(plant, Mapping):
        return plant
    fields = {key: value for key, value in plant.items() if key != "E" or value is not None}
    given = [form for form in FORMS if fields.keys() & set(form)]
    if len(given) > 1:
        raise plant_error(None, f"give the plant in one form, not both {'/'.join(given[0])} and {'/'.join(given[1])}")
    stored = fields.pop("written", None)
    if "system" in fields:
        _merge(fields, system_fields(fields.pop("system"), fields), "system")
    elif "file" in fields:
        _merge(fields, _from_file(fields, folder, warnings), "file")
    if fields.pop("variable", None) is not None:
        raise plant_error("variable", "only goes with file")
    if "E" in fields and "A" not in fields:
        raise plant_error("E", "only goes with A, B and C")
    if fields.keys() & {*ROOTS, *MATRICES}:
        fields |= _multiplied_out(fields)
    elif stored is not None:
        restored = _restored(stored)
        if not given or all(_is_rounded(fields.get(key), restored[key]) for key in POLYNOMIALS):
            fields |= restored
        else:
            cause = "is ignored, since num and den are not what it multiplies out to; remove them to use it"
            warnings.append(Fault(("plant", "written"), cause))
    pick_channel(fields, 1, 1)
    return fields


def _from_file(fields: dict[str, Any], folder: Path, warnings: list[Fault]) -> dict[str, Any]:
    from .readers.plants.mat_models import model_fields

    try:
        return model_fields(values.path(fields.pop("file"), folder), fields, warnings)
    except DescriptionError:
        raise
    except ValueError as error:
        raise plant_error("file", str(error)) from None


def _merge(fields: dict[str, Any], held: dict[str, Any], holder: str) -> None:
    """Add what a system or a file says of itself, which the keys beside it must not contradict."""
    if "domain" in held and values.word(fields.get("domain") or held["domain"]) != held["domain"]:
        step = f", with a sample time of {held['sample_time']:g} s" if "sample_time" in held else ""
        raise plant_error("domain", f"the {holder}'s domain is {held['domain']}{step}")
    if fields.get("sample_time") is not None and "sample_time" in held:
        stated = _read(fields, "sample_time", lambda value: values.number(value, values.SECONDS))
        if not math.isclose(stated, held["sample_time"], rel_tol=SAME_TIME):
            raise plant_error("sample_time", f"is {stated:g} s, but the {holder}'s own is {held['sample_time']:g} s")
    fields |= held


def _restored(written: Any) -> dict[str, Any]:
    written = dict(written) if isinstance(written, Part) else written
    if not isinstance(written, Mapping) or written.keys() not in (set(ROOTS), set(MATRICES)):
        raise plant_error("written", "must hold zeros, poles and gain, or A, B, C and D")
    return _multiplied_out(dict(written))


def _is_rounded(given: Any, expanded: expansion.Expanded) -> bool:
    try:
        numbers = np.trim_zeros(np.array(vector(given), dtype=float, ndmin=1).ravel(), "f")
    except (TypeError, ValueError, OverflowError):
        return False
    return len(numbers) == len(expanded) and np.allclose(numbers, expanded, rtol=_SAME_PRODUCT, atol=0)


def _multiplied_out(fields: dict[str, Any]) -> dict[str, Any]:
    """num, den and `written`, for the roots or the matrices, whose keys are taken out of the fields."""
    return _from_roots(fields) if fields.keys() & set(ROOTS) else _from_matrices(fields)


def _read(fields: dict[str, Any], key: str, read: Callable[[Any], Any], default: Any = None) -> Any:
    value = fields.pop(key, default)
    if value is None and default is None:
        raise plant_error(key, "is missing")
    try:
        return read(default if value is None else value)
    except ValueError as error:
        raise plant_error(key, str(error)) from None


def _from_roots(fields: dict[str, Any]) -> dict[str, Any]:
    zeros, poles = _read(fields, "zeros", _roots, ()), _read(fields, "poles", _roots)
    gain = _read(fields, "gain", lambda value: values.not_zero(values.number(value)))
    num, den = expansion.from_roots(zeros, poles, gain)
    paired = {"zeros": _in_pairs(zeros), "poles": _in_pairs(poles)}
    # A repeated root that was found in complex arithmetic scatters without symmetry: only its product is real.
    return {"num": num, "den": den, "written": None if None in paired.values() else paired | {"gain": gain}}


def _roots(value: Any) -> NDArray[Any]:
    is_one_text = isinstance(value, list) and len(value) == 1 and isinstance(value[0], str)
    entries = vector(value[0] if is_one_text and "," not in value[0] else value)
    if len(entries) > MAX_PLANT_DEGREE:
        raise ValueError(f"the degree {len(entries)} is over the limit of {MAX_PLANT_DEGREE}")
    roots = np.array([values.complex_number(entry) for entry in entries], dtype=complex)
    if _in_pairs(roots) is None:
        with np.errstate(all="ignore"):
            sizes = np.poly(-np.abs(roots))
            if not (np.isfinite(sizes) & (np.abs(np.poly(roots).imag) <= _SAME_ROOT * sizes)).all():
                raise ValueError("complex values must come in conjugate pairs")
    return roots


def _in_pairs(roots: NDArray[Any]) -> list[tuple[float, float]] | None:
    """Each root as real and imaginary part, with partners made exact conjugates. None if one has no partner."""
    paired: list[complex] = roots.tolist()
    waiting = [index for index, root in enumerate(paired) if root.imag]
    while waiting:
        index = waiting.pop(0)
        mirror = paired[index].conjugate()
        gap, partner = min((abs(paired[other] - mirror), other) for other in [*waiting, index])
        if gap > 2 * _SAME_ROOT * abs(mirror):
            return None
        paired[partner] = mirror.real if partner == index else mirror
        waiting = [other for other in waiting if other != partner]
    return [(root.real, root.imag) for root in paired]


def _from_matrices(fields: dict[str, Any]) -> dict[str, Any]:
    dynamics, inputs, outputs, direct = (_read(fields, key, matrix, 0 if key == "D" else None) for key in MATRICES)
    states = len(dynamics) if dynamics.size else 0
    if dynamics.size != states**2:
        raise plant_error("A", f"must be square, not {dynamics.shape[0]} by {dynamics.shape[1]}")
    require_few_states(states)
    for key, given, axis in (("B", inputs, 0), ("C", outputs, 1)):
        if not (given.shape[axis] == states > 0 or (given.size == states and min(given.shape) <= 1)):
            raise plant_error(key, f"must have one {('row', 'column')[axis]} for each of the {states} states")
    shape = (outputs.size // states, inputs.size // states) if states else direct.shape
    if direct.size == 0 or (direct.size == 1 and direct.item() in (0, "0", "0.0")):
        direct = np.broadcast_to(0, shape)
    if direct.shape != shape and not (min(shape) == 1 and direct.size == max(shape)):
        cause = f"must be {shape[0]} by {shape[1]}, with a row for each output and a column for each input"
        raise plant_error("D", cause)
    row, column = pick_channel(fields, shape[1], shape[0])
    chosen = {
        "A": dynamics.ravel(),
        "B": inputs.reshape(states, shape[1])[:, column],
        "C": outputs.reshape(shape[0], states)[row],
        "D": [direct.reshape(shape)[row, column]],
    }
    a, b, c, d = (_read(chosen, key, _numbers) for key in MATRICES)
    a = a.reshape(states, states)
    if "E" in fields:
        explicit = _read(fields, "E", lambda descriptor: _explicit(matrix(descriptor), np.column_stack([a, b])))
        a, b = explicit[:, :-1], explicit[:, -1]
    num, den = expansion.from_matrices(np.block([[a, b[:, None]], [c, d]]))
    if not num:
        raise plant_error(None, "the input never reaches the output: the transfer function is 0")
    return {"num": num, "den": den, "written": {"A": a.tolist(), "B": b.tolist(), "C": c.tolist(), "D": d.item()}}


def _numbers(entries: Any) -> NDArray[Any]:
    return np.array(list(map(values.number, entries)))


def _explicit(descriptor: NDArray[Any], a_and_b: NDArray[Any]) -> NDArray[Any]:
    """[A B] for x' = A x + B u, from those of E x' = A x + B u. Raises ValueError."""
    states = len(a_and_b)
    if descriptor.shape != (states, states):
        raise ValueError(f"must be {states} by {states}, as A is")
    try:
        explicit = expansion.divided_by(_numbers(descriptor.ravel()).reshape(states, states), a_and_b)
    except (ZeroDivisionError, OverflowError):
        cure = "in MATLAB, [A, B, C, D] = ssdata(dss(A, B, C, D, E)) removes the algebraic states"
        raise ValueError(f"is singular, and a descriptor model needs an invertible one; {cure}") from None
    return _numbers(explicit.ravel()).reshape(explicit.shape)
