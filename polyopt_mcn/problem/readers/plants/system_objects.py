"""Plants as python-control and SciPy systems. They are told by their class, so that neither has to be imported."""

from typing import Any

import numpy as np

from ...faults import plant_error
from .channels import pick_channel, resolve_label


def library_of(value: Any) -> str | None:
    """The library that the value's class is from, if that is control or scipy.signal."""
    modules = [cls.__module__ for cls in type(value).__mro__]
    return next(
        (name for name in ("control", "scipy.signal") if any(f"{m}.".startswith(f"{name}.") for m in modules)), None
    )


def system_fields(system: Any, fields: dict[str, Any]) -> dict[str, Any]:
    """The system under the keys of a problem file. `fields` may choose a channel. Raises DescriptionError."""
    library, kinds = library_of(system), {cls.__name__ for cls in type(system).__mro__}
    if library is None or not kinds & {"StateSpace", "ZerosPolesGain", "TransferFunction"}:
        raise plant_error(None, f"a {type(system).__name__} is no linear system of python-control or scipy.signal")
    # SciPy's discrete systems may have dt=None, which in its continuous ones means continuous.
    timing: dict[str, Any] = {"domain": "z" if system.dt or "dlti" in kinds else "s"}
    if system.dt and system.dt is not True:
        timing["sample_time"] = system.dt
    if library == "control":
        if system.dt is None and len(system.poles()):
            raise plant_error(None, "the system's timebase is unspecified (dt=None): make it continuous or discrete")
        resolve_label(fields, "input", system.input_labels)
        resolve_label(fields, "output", system.output_labels)
    if "StateSpace" in kinds:
        return timing | {key: getattr(system, key) for key in "ABCD"}
    if library == "control":
        row, column = pick_channel(fields, system.ninputs, system.noutputs)
        return timing | {"num": system.num[row][column], "den": system.den[row][column]}
    rows = np.atleast_2d(system.num if "TransferFunction" in kinds else system.zeros)
    row, _ = pick_channel(fields, 1, len(rows))
    if "TransferFunction" in kinds:
        return timing | {"num": rows[row], "den": system.den}
    return timing | {"zeros": rows[row], "poles": system.poles, "gain": np.resize(system.gain, len(rows))[row]}
