"""Plants as zeros and poles, as state space, or as python-control and SciPy systems."""

import decimal
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import values
from .bounds import MAX_PLANT_DEGREE, MAX_STATES
from .faults import DescriptionError, Fault

FORMS = (("num", "den"), ("zeros", "poles", "gain"), ("A", "B", "C", "D"), ("system",))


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
        return transfer_function(fields | own)
    if given == [FORMS[1]]:
        zeros, poles = (_read(fields, key, _polynomial, default) for key, default in (("zeros", ()), ("poles", None)))
        fields |= {"num": _read(fields, "gain", values.number) * zeros, "den": poles}
    elif given == [FORMS[2]]:
        matrices = [_read(fields, key, _matrix, 0 if key == "D" else None) for key in FORMS[2]]
        fields["num"], fields["den"] = _from_state_space(*matrices)
    return fields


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
    fields: dict[str, Any] = {"domain": "z" if system.dt else "s"}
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


def _polynomial(value: Any) -> NDArray[Any]:
    entries = values.sequence(value)
    if len(entries) > MAX_PLANT_DEGREE:
        raise ValueError(f"the degree {len(entries)} is over the limit of {MAX_PLANT_DEGREE}")
    roots = np.array([values.complex_number(entry) for entry in entries], dtype=complex)
    with np.errstate(all="ignore"):
        polynomial = np.atleast_1d(np.poly(roots))
        if (np.abs(polynomial.imag) > 1e-9 * np.poly(-np.abs(roots))).any():
            raise ValueError("complex values must come in conjugate pairs")
    return np.asarray(polynomial.real)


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
