"""A controller of the user's own, in any of its forms, as a `Controller` that runs once a frame."""

import math
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from pydantic import ValidationError

from ..errors import InputError
from ..model.series import Array, padded
from ..problem import Controller, values
from ..problem.checks import SAME_TIME
from ..problem.faults import DescriptionError, Fault, located, printable
from ..problem.parts import Plant
from ..problem.plant_forms import plant_fields
from ..problem.readers.text_files import read_text
from ..problem.readers.yaml_tree import parse

PID_KEYS = ("kp", "ki", "kd", "tf")
_FORMS = "{kp, ki, kd, tf}, or a linear system in any form that a plant may have"


def read_controller(given: Any, frame: float) -> Controller:
    """The controller for a frame of this many seconds. Raises InputError."""
    file, lines, folder = "", {}, Path()
    if isinstance(given, str | PathLike) and not str(given).lower().endswith(".mat"):
        tree = parse(read_text(Path(given)), file := str(given))
        if tree.faults:
            raise DescriptionError(located(fault, file, tree.lines) for fault in tree.faults)
        given, lines, folder = tree.data, tree.lines, Path(file).parent
    try:
        return _checked(given if isinstance(given, Controller) else _converted(given, frame, folder))
    except DescriptionError as error:
        if file:
            raise DescriptionError(located(fault, file, lines) for fault in error.faults) from None
        raise InputError(
            "\n".join(str(fault._replace(place=("controller", *fault.place))) for fault in error.faults)
        ) from None


def _refusal(cause: str, *place: str | int) -> DescriptionError:
    return DescriptionError([Fault(place, cause)])


def _converted(given: Any, frame: float, folder: Path) -> Controller:
    if isinstance(given, Mapping) and any(str(key).lower() in PID_KEYS for key in given):
        return _pid(given, frame)
    system = _linear_system(given, folder)
    if system.delay:
        raise _refusal("a controller has no dead time; write it as a power of z in den", "delay")
    if system.domain == "s":
        return _by_tustin(system, frame)
    if system.sample_time is not None and not math.isclose(system.sample_time, frame, rel_tol=SAME_TIME):
        raise _refusal(f"it is sampled every {system.sample_time:g} s, but a frame lasts {frame:g} s")
    return Controller(system.num, system.den)


def _linear_system(given: Any, folder: Path) -> Plant:
    """Read as a plant is, since the forms are the same."""
    try:
        fields = plant_fields(given, folder, [])
    except DescriptionError as error:
        raise DescriptionError(fault._replace(place=fault.place[1:]) for fault in error.faults) from None
    if not isinstance(fields, Mapping):
        raise _refusal(f"must be {_FORMS}, not {printable(given)}")
    try:
        return Plant.model_validate(fields)
    except ValidationError as error:
        causes = {"missing": "is missing", "extra_forbidden": f"unknown key; a controller is {_FORMS}"}
        raise DescriptionError(
            Fault(item["loc"], causes.get(item["type"], item["msg"].removeprefix("Value error, ")))
            for item in error.errors()
        ) from None


def _pid(gains: Mapping[str, Any], frame: float) -> Controller:
    """kp + ki / s + kd s / (1 + tf s), with the backward difference (1 - 1/z) / frame for s."""
    numbers: dict[str, float] = {}
    for key, value in gains.items():
        name = str(key).lower()
        if name not in PID_KEYS:
            raise _refusal(f"unknown key; those of a PID are {', '.join(PID_KEYS)}", str(key))
        if name in numbers:
            raise _refusal(f"{name} is given twice", key)
        try:
            numbers[name] = values.ranged(0, units=values.SECONDS)(value) if name == "tf" else values.number(value)
        except ValueError as error:
            raise _refusal(str(error), key) from None
    kp, ki, kd, tf = (numbers.get(name, 0.0) for name in PID_KEYS)
    s = Polynomial([1, -1]) / frame
    num, den = kp * (1 + tf * s) + kd * s, 1 + tf * s
    if ki:
        num, den = num * s + ki * den, den * s
    return _in_z(num.coef, den.coef)


def _by_tustin(system: Plant, frame: float) -> Controller:
    degree = len(system.den) - 1
    if len(system.num) - 1 > degree:
        raise _refusal("it is improper: filter its derivative, or give a PID as {kp, ki, kd, tf}")
    difference, mean = Polynomial([1, -1]) / frame, Polynomial([0.5, 0.5])
    num, den = (
        sum(
            (factor * difference**power * mean ** (degree - power) for power, factor in enumerate(part[::-1])), 0 * mean
        )
        for part in (system.num, system.den)
    )
    return _in_z(num.coef, den.coef)


def _in_z(num: Array, den: Array) -> Controller:
    """From polynomials in the one-frame delay, lowest power first."""
    length = max(len(num), len(den))
    return Controller(tuple(padded(num, length).tolist()), tuple(padded(den, length).tolist()))


def _checked(controller: Controller) -> Controller:
    num, den = (np.trim_zeros(np.array(part, dtype=float), "f") for part in (controller.num, controller.den))
    if not (np.isfinite(num).all() and np.isfinite(den).all()):
        raise _refusal("a coefficient is not a finite number")
    if not (len(num) and len(den)):
        raise _refusal("its numerator or its denominator is zero")
    if len(num) > len(den):
        raise _refusal("it is improper: it would need future samples. Both num and den are in falling powers of z")
    return controller
