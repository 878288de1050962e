"""The variables of a .mat file. Each is read through scipy.io when it is asked for, so no other can get in its way."""

import io
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.io
from numpy.typing import NDArray

from ....errors import InputError
from ....quiet import ignoring_warnings
from ...bounds import MAX_UNPACKED_BYTES
from ..unpacking import read_bytes, require_regular
from .mat_structure import HEADER_BYTES, Array, MatFile, NoNumbersError, require_few_values

SAVE_AS_V7 = "save('model.mat', 'A', 'B', 'C', 'D', '-v7')"

_HDF5 = b"\x89HDF"
_VERSION_MARKS = {b"\x00\x01IM": 5, b"\x01\x00MI": 5, b"\x00\x02IM": 7.3, b"\x02\x00MI": 7.3}


class Variable(NamedTuple):
    shape: tuple[int, ...]
    value: Callable[[], Any]
    """A matrix or a cell array, as SciPy has them. Raises NoNumbersError, or InputError for a damaged file."""
    fields: Callable[[], dict[str, "Variable"]] | None = None
    """Lists the fields, if this is a single struct."""
    is_object: bool = False
    """Whether only MATLAB can read it."""


def read_variables(path: Path) -> dict[str, Variable]:
    """The file's variables by name, not yet read. Raises InputError."""
    require_regular(path)
    data, file = read_bytes(path, MAX_UNPACKED_BYTES), str(path)
    version = 4 if 0 in data[:4] else _VERSION_MARKS.get(data[HEADER_BYTES - 4 : HEADER_BYTES])
    if version == 7.3 or data.startswith((_HDF5, b"MATLAB 7.3")):
        raise InputError(f"{path}: a v7.3 (HDF5) file cannot be read; in MATLAB, load it and {SAVE_AS_V7}")
    if version is None:
        raise InputError(f"{path}: this is no binary .mat file; in MATLAB or Octave, {SAVE_AS_V7}")
    if version == 5:
        mat = MatFile(data, file)
        return _variables(mat, mat.variables())
    with _reading(file):
        listed = scipy.io.whosmat(io.BytesIO(data))
    return {name: Variable(shape, cache(partial(_load, file, data, name))) for name, shape, _ in listed}


def is_cell(value: Any) -> bool:
    return type(value) is np.ndarray and value.dtype == object and value.ndim == 2 and value.size > 0


def numbers(value: Any) -> NDArray[Any]:
    """A variable's value as a dense matrix. Raises ValueError."""
    is_sparse = hasattr(value, "toarray")
    if not (is_sparse or type(value) is np.ndarray) or value.dtype.kind not in "iufcb":
        raise ValueError("must hold numbers; convert it with double()")
    if len(value.shape) != 2:
        raise ValueError(f"has {len(value.shape)} dimensions, but a matrix has 2")
    require_few_values(value.shape)
    if is_sparse:
        # SciPy would follow a wrong index outside the matrix.
        if value.format == "csc":
            if (np.diff(value.indptr) < 0).any():
                raise ValueError("is a damaged sparse matrix")
            value.check_format(full_check=True)
        value = value.toarray()
    return np.asarray(value, dtype=complex if value.dtype.kind == "c" else float)


def _variables(mat: MatFile, arrays: Iterable[Array]) -> dict[str, Variable]:
    def value(array: Array) -> Any:
        with _reading(mat.file):
            return _load(mat.file, mat.alone(array), "x") if array.data else np.zeros(array.shape)

    def variable(array: Array) -> Variable:
        fields = (lambda: _variables(mat, mat.fields(array))) if array.is_struct else None
        return Variable(array.shape, cache(partial(value, array)), fields, array.is_object)

    with _reading(mat.file):
        return {array.name: variable(array) for array in arrays if array.name}


def _load(file: str, data: bytes, name: str) -> Any:
    with _reading(file):
        return scipy.io.loadmat(io.BytesIO(data), variable_names=[name])[name]


@contextmanager
def _reading(file: str) -> Iterator[None]:
    try:
        with ignoring_warnings(Warning):
            yield
    except (InputError, NoNumbersError):
        raise
    except Exception:
        # On a damaged file scipy.io raises whatever it happens to run into.
        raise InputError(f"{file}: the .mat file is damaged or cut short; {SAVE_AS_V7} again") from None
