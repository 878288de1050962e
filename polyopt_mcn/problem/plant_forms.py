"""Plants as zeros and poles, as state space, or as python-control and SciPy systems."""

import decimal
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import values
from .bounds import MAX_PLANT_DEGREE, MAX_STATES
from .faults import DescriptionError, Fault

FORMS = (("num", "den"), ("zeros", "poles", "gain"), ("A", "B", "C", "D"), ("system",))
_SAME_TIME = 1e-9
"""Two sample times this close, relatively, differ only by the rounding of a product such as 3 x 0.1."""


def transfer_function(plant: Any) -> Any:
    """The plant's fields with num and den in place of any other form. Raises DescriptionError."""
    if _library_of(plant):
        plant = {"system": plant}
    if not isinstance(plant, Mapping):
        return plant
    fields = {key.upper() if key in ("a", "b", "c", "d") else key: value for key, value in plant.items()}
    given = [form for form in FORMS if fields.keys() & set(form)]
    if len(given) > 1:
        raise _error(None, f"give the plant in one form, not both {'/'.join(given[0])} and {'/'.join(given[1])}")
    if "system" in fields:
        own = _system_fields(fields.pop("system"))
        if fields.get("domain", own["domain"]) != own["domain"]:
            raise _error("domain", f"the system's domain is {own['domain']}")
        if fields.get("sample_time") is not None and "sample_time" in own:
            stated = _read(fields, "sample_time", lambda value: values.number(value, values.SECONDS))
            if not math.isclose(stated, own["sample_time"], rel_tol=_SAME_TIME):
                raise _error("sample_time", f"is {stated:g} s, but the system's own is {own['sample_time']:g} s")
        return transfer_function(fields | own)
    stored = fields.pop("written", None)
    if given == [FORMS[1]]:
        zeros, poles = (_read(fields, key, _roots, default) for key, default in (("zeros", ()), ("poles", None)))
        gain = _read(fields, "gain", values.number)
        pairs = [[(root.real, root.imag) for root in roots.tolist()] for roots in (zeros, poles)]
        written = {"zeros": pairs[0], "poles": pairs[1], "gain": gain}
        fields |= {"num": gain * _polynomial(zeros).real, "den": _polynomial(poles).real, "written": written}
    elif given == [FORMS[2]]:
        matrices = [_read(fields, key, _matrix, 0 if key == "D" else None) for key in FORMS[2]]
        fields["num"], fields["den"] = _from_state_space(*matrices)
        dynamics, inputs, outputs, direct = matrices
        flat = {"B": inputs.ravel().tolist(), "C": outputs.ravel().tolist(), "D": direct.item()}
        fields["written"] = {"A": dynamics.tolist() if dynamics.size else [], **flat}
    elif stored is not None:
        fields["written"] = _unless_edited(stored, fields)
    return fields


def _unless_edited(written: Any, fields: Mapping[str, Any]) -> Any:
    """The stored form, if num and den are still its rounded products."""
    if not isinstance(written, Mapping) or not any(written.keys() == set(form) for form in FORMS[1:3]):
        raise _error("written", "must hold zeros, poles and gain, or A, B, C and D")
    read = transfer_function({key: [value] if key == "C" else value for key, value in written.items()})
    for key in FORMS[0]:
        try:
            given = np.trim_zeros([values.number(entry) for entry in values.sequence(fields.get(key))], "f")
        except ValueError:
            return None
        if list(given) != np.trim_zeros(read[key], "f").tolist():
            return None
    return read["written"]


def _error(key: str | None, cause: str) -> DescriptionError:
    return DescriptionError([Fault(("plant", key) if key else ("plant",), cause)])


def _read(fields: dict[str, Any], key: str, read: Any, default: Any = None) -> Any:
    value = fields.pop(key, default)
    if value is None and default is None:
        raise _error(key, "is missing")
    try:
        return read(default if value is None else value)
    except ValueError as error:
        raise _error(key, str(error)) from None


def _library_of(value: Any) -> str | None:
    """Told by the class, so that neither library has to be imported."""
    modules = [cls.__module__ for cls in type(value).__mro__]
    return next(
        (name for name in ("control", "scipy.signal") if any(f"{m}.".startswith(f"{name}.") for m in modules)), None
    )


def _system_fields(system: Any) -> dict[str, Any]:
    library, kinds = _library_of(system), {cls.__name__ for cls in type(system).__mro__}
    form = next((kind for kind in ("StateSpace", "ZerosPolesGain", "TransferFunction") if kind in kinds), None)
    if library is None or form is None:
        raise _error(None, f"a {type(system).__name__} is no linear system of python-control or scipy.signal")
    inputs, outputs = (system.ninputs, system.noutputs) if library == "control" else (system.inputs, system.outputs)
    if (inputs, outputs) != (1, 1):
        raise _error(None, _not_siso(inputs, outputs))
    fields: dict[str, Any] = {"domain": "z" if system.dt or "dlti" in kinds else "s"}
    if system.dt and system.dt is not True:
        fields["sample_time"] = system.dt
    if library == "control" and system.dt is None and len(system.poles()):
        raise _error(None, "the system's timebase is unspecified (dt=None): make it continuous or discrete")
    if form == "TransferFunction":
        pair = (system.num[0][0], system.den[0][0]) if library == "control" else (system.num, system.den)
        return fields | dict(zip(FORMS[0], pair, strict=True))
    return fields | {key: getattr(system, key) for key in FORMS[1 if form == "ZerosPolesGain" else 2]}


def _not_siso(inputs: int, outputs: int) -> str:
    return f"the plant is MIMO, with {inputs} input(s) and {outputs} output(s); only one of each is supported"


def _roots(value: Any) -> NDArray[Any]:
    entries = values.sequence(value)
    if len(entries) > MAX_PLANT_DEGREE:
        raise ValueError(f"the degree {len(entries)} is over the limit of {MAX_PLANT_DEGREE}")
    roots = np.array([values.complex_number(entry) for entry in entries], dtype=complex)
    with np.errstate(all="ignore"):
        if (np.abs(_polynomial(roots).imag) > 1e-9 * np.poly(-np.abs(roots))).any():
            raise ValueError("complex values must come in conjugate pairs")
    return roots


def _polynomial(roots: NDArray[Any]) -> NDArray[Any]:
    with np.errstate(all="ignore"):
        return np.atleast_1d(np.poly(roots))


def _matrix(value: Any) -> NDArray[Any]:
    rows = values.sequence(value if isinstance(value, list | tuple | np.ndarray) else [value])
    cells = [values.sequence(row) if isinstance(row, list | tuple | np.ndarray) else (row,) for row in rows]
    if max(len(cells), *map(len, cells), 0) > MAX_STATES:
        raise ValueError(f"has more than the limit of {MAX_STATES} states")
    if len({len(row) for row in cells}) > 1:
        raise ValueError("its rows differ in length")
    return np.array([[values.number(cell) for cell in row] for row in cells], ndmin=2)


def _from_state_space(
    dynamics: NDArray[Any], inputs: NDArray[Any], outputs: NDArray[Any], feedthrough: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """num and den, with exact zeros where rounding in the matrices could explain a coefficient.

    The usual difference of two characteristic polynomials leaves noise there, which would turn an integrator into a
    stable pole and add false zeros.
    """
    states = len(dynamics) if dynamics.size else 0
    if dynamics.size != states**2:
        raise _error("A", f"must be square, not {dynamics.shape[0]} by {dynamics.shape[1]}")
    for key, matrix, axis in (("B", inputs, 0), ("C", outputs, 1)):
        if matrix.size != states and matrix.shape[axis] != states:
            raise _error(key, f"must have one {('row', 'column')[axis]} for each of the {states} states")
    if max(inputs.size, outputs.size) > states or feedthrough.size != 1:
        counts = (
            max(inputs.size // max(states, 1), feedthrough.shape[1]),
            max(outputs.size // max(states, 1), len(feedthrough)),
        )
        raise _error(None, _not_siso(*counts))
    whole = np.block([[dynamics.reshape(states, states), inputs.reshape(-1, 1)], [outputs.reshape(1, -1), feedthrough]])
    rng = np.random.default_rng(0)
    exact = _coefficients(whole)
    shaken = [_coefficients(whole * (1 + 4e-15 * rng.uniform(-1, 1, whole.shape))) for _ in range(3)]
    with np.errstate(all="ignore"):
        exact[np.abs(exact) < np.abs(np.array(shaken) - exact).max(axis=0)] = 0
    return exact[0], exact[1]


def _coefficients(whole: NDArray[Any]) -> NDArray[Any]:
    """num and den of [[A, B], [C, D]] by Faddeev and LeVerrier, with enough digits to make that method safe."""
    with decimal.localcontext(decimal.Context(prec=250)):
        entries = np.array([[decimal.Decimal(cell) for cell in row] for row in whole.tolist()])
        dynamics, inputs, outputs, feedthrough = entries[:-1, :-1], entries[:-1, -1], entries[-1, :-1], entries[-1, -1]
        identity = adjugate = np.eye(len(dynamics), dtype=int).astype(object)
        num, den = [feedthrough], [decimal.Decimal(1)]
        for power in range(1, len(dynamics) + 1):
            product = dynamics @ adjugate
            den.append(-np.trace(product) / power)
            num.append(outputs @ adjugate @ inputs + feedthrough * den[-1])
            adjugate = product + den[-1] * identity
    coefficients = np.array([num, den], dtype=float)
    coefficients[np.abs(coefficients) < 1e-100] = 0
    return coefficients
