"""A plant from the variables of a .mat file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....errors import InputError
from ... import values
from ...faults import LONG_TEXT, Fault, printable, require_few_states
from .channels import pick_channel
from .mat_variables import SAVE_AS_V7, Variable, is_cell, numbers, read_variables

_SPELLINGS = {
    **{key: (key,) for key in "ABCDE"},
    "num": ("num", "numerator"),
    "den": ("den", "denominator"),
    "zeros": ("zeros", "z"),
    "poles": ("poles", "p"),
    "gain": ("gain", "k"),
    "Ts": ("Ts", "dt", "sample_time"),
}
_FORMS = (("A", "B", "C"), ("num", "den"), ("zeros", "poles", "gain"))
_DELAYS = ("delay", "inputdelay", "outputdelay", "iodelay", "internaldelay", "deadtime", "dead_time", "td")
_UNPACK = f"[A, B, C, D] = ssdata(sys); {SAVE_AS_V7}"


def model_fields(path: Path, fields: dict[str, Any], warnings: list[Fault]) -> dict[str, Any]:
    """The model under the keys of a problem file. `fields` may choose a struct and a channel. Raises InputError."""
    wanted = None if (given := fields.pop("variable", None)) is None else printable(given, LONG_TEXT)
    model = _chosen(str(path), read_variables(path), wanted)
    named = [form for form in model.forms if wanted in map(model.names.get, form)]
    form, *others = named or model.forms
    if others:
        choice = f"variable: {model.names[others[0][0]]}"
        model.warn(f"{model.spelt(form)} are read, and not {model.spelt(others[0])}; for those, give {choice}")
    read = model.matrices() if form[0] == "A" else model.channel(form, fields)
    read |= model.timing(fields.get("domain"), form)
    if fields.get("delay") is None:
        model.warn_of_delays()
    warnings += model.warnings
    return read


def _chosen(file: str, variables: dict[str, Variable], wanted: str | None) -> "_Model":
    """The model in the variables themselves, or else in the fields of a struct."""
    loose = _Model(file, variables)
    if any(wanted in (None, *map(loose.names.get, form)) for form in loose.forms):
        return loose
    models, unreadable = {}, None
    for title, variable in variables.items():
        try:
            if variable.fields and wanted in (None, title) and (model := _Model(file, variable.fields())).forms:
                models[title] = model
        except InputError as error:
            unreadable = error
    if unreadable and not models:
        raise unreadable
    objects = [title for title, variable in variables.items() if variable.is_object]
    if wanted is None and len(models) > 1:
        raise InputError(f"{file}: it holds the models {_listed(models)}; choose one with plant.variable")
    name = next(iter(models or objects), None) if wanted is None else wanted
    if name in models:
        return models[name]
    if name in objects:
        advice = _UNPACK.replace("sys", printable(name))
        raise InputError(
            f"{file}: {printable(name)} is a MATLAB object, which only MATLAB can read; there, run {advice}"
        )
    held = f"its variables are {_listed(variables)}" if variables else "it has no variables"
    what = "no" if wanted is None else f"no struct {name} with"
    raise InputError(
        f"{file}: there is {what} A, B and C, num and den, or z, p and k; {held}. In MATLAB, run {_UNPACK}"
    )


def _listed(names: Any) -> str:
    return printable(", ".join(names), LONG_TEXT)


class _Model:
    def __init__(self, file: str, variables: Mapping[str, Variable]) -> None:
        variables = {name: variable for name, variable in variables.items() if not variable.is_object}
        self.file, self.variables = file, variables
        self.warnings: list[Fault] = []
        folded = {name.lower(): name for name in variables}
        # Beside A, a lower-case d is more likely a damping than the matrix D.
        matrix_case = str.upper if "A" in variables else str.lower
        self.names = {key: matrix_case(key) for key in "ABCDE" if matrix_case(key) in variables}
        """For each key, the variable that gives it."""
        for key, spellings in _SPELLINGS.items():
            named = [
                name if name in variables else folded[name.lower()] for name in spellings if name.lower() in folded
            ]
            if named and key not in self.names and key not in ("D", "E"):
                self.names[key] = named[0]
        self.forms = [form for form in _FORMS if self.names.keys() >= set(form)]
        # In a workspace, a, b and c are as likely to be three constants.
        self.forms.sort(key=lambda form: self.names[form[0]] == "a")

    def spelt(self, form: tuple[str, ...]) -> str:
        return ", ".join(self.names[key] for key in form)

    def warn(self, cause: str) -> None:
        self.warnings.append(Fault((), cause, (self.file, 0), about=("plant",)))

    def matrices(self) -> dict[str, Any]:
        shape = self.variables[self.names["A"]].shape
        require_few_states(min(shape, default=0))
        read = {key: self._numbers(key) for key in "ABCD" if key in self.names}
        other_d = "d" if self.names["A"] == "A" else "D"
        if "D" not in read and other_d in self.variables:
            self.warn(f"D is taken as 0: the variable {other_d} differs from {self.names['A']} in its letter case")
        has_e = "E" in self.names and self.variables[self.names["E"]].shape == shape
        if has_e and not np.array_equal(self._numbers("E"), np.eye(len(read["A"]))):
            read["E"] = self._numbers("E")
            if self._is_workspace(_FORMS[0]):
                self.warn(f"{self.names['E']} is read as the descriptor matrix in E x' = A x + B u")
        return read

    def channel(self, form: tuple[str, ...], fields: dict[str, Any]) -> dict[str, Any]:
        """tfdata and zpkdata give a cell for each channel. ss2tf gives a row of num for each output, ss2zp a column."""
        first = self._value(form[0])
        if is_cell(first):
            row, column = pick_channel(fields, first.shape[1], first.shape[0])
            return {key: self._entry(key, first.shape, row, column) for key in form}
        read = {key: self._numbers(key) for key in form}
        if form[0] == "num" and min(read["num"].shape) > 1:
            read["num"] = read["num"][pick_channel(fields, 1, len(read["num"]))[0]]
        elif form[0] == "zeros" and read["gain"].size > 1 and read["zeros"].shape[1] == read["gain"].size:
            row, _ = pick_channel(fields, 1, read["gain"].size)
            zeros = read["zeros"][:, row]
            read |= {"zeros": zeros[~np.isinf(zeros)], "gain": read["gain"].flat[row]}
        return read

    def timing(self, domain: Any, form: tuple[str, ...]) -> dict[str, Any]:
        """Ts is 0 for a continuous model, and -1 for a discrete one with no stated sample time."""
        step = self._if_numbers(self.names.get("Ts"))
        if step.size != 1 or step.dtype == complex:
            return {}
        read = {"domain": "z" if step.item() else "s"} | ({"sample_time": step.item()} if step.item() > 0 else {})
        name = self.names["Ts"]
        # A script that samples a continuous model leaves its Ts lying beside it, so there Ts tells no domain.
        if self._is_workspace(form) and step.item() and values.word(domain) != "z":
            self.warn(f"{name} is {step.item():g}, but is ignored, since the plant's domain is s")
            return {}
        return read

    def warn_of_delays(self) -> None:
        for name in self.variables:
            if name.lower() in _DELAYS and self._if_numbers(name).any():
                self.warn(f"{name} is ignored; give a dead time in seconds as plant.delay")

    def _is_workspace(self, form: tuple[str, ...]) -> bool:
        """Whether there are variables beside the model's, so that a likely name may mean something else."""
        return bool(self.variables.keys() - {self.names.get(key) for key in (*form, "D", "E", "Ts")})

    def _if_numbers(self, name: str | None) -> NDArray[Any]:
        """A variable that the model can do without, and that counts as empty unless it holds numbers."""
        with suppress(ValueError):
            if name is not None:
                return numbers(self.variables[name].value())
        return np.zeros(0)

    def _entry(self, key: str, shape: tuple[int, ...], row: int, column: int) -> NDArray[Any]:
        value = self._value(key)
        if is_cell(value) and value.shape in (shape, (1, 1)):
            return self._numbers(key, np.broadcast_to(value, shape)[row, column])
        read = self._numbers(key)
        return read[row, column : column + 1] if key == "gain" and read.shape == shape else read

    def _value(self, key: str) -> Any:
        with self._naming(key):
            return self.variables[self.names[key]].value()

    def _numbers(self, key: str, value: Any = None) -> NDArray[Any]:
        value = self._value(key) if value is None else value
        with self._naming(key):
            return numbers(value.item() if is_cell(value) and value.size == 1 else value)

    @contextmanager
    def _naming(self, key: str) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{self.file}: {self.names[key]} {error}") from None
