"""The variables of a .mat file, through scipy.io."""

import io
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....errors import InputError
from ...bounds import MAX_UNPACKED_BYTES, MAX_VALUES
from ..unpacking import read_bytes, require_regular
from .mat_structure import HEADER_BYTES, checked

SAVE_AS_V7 = "save('model.mat', 'A', 'B', 'C', 'D', '-v7')"

_HDF5 = b"\x89HDF"
_VERSION_MARKS = {b"\x00\x01IM": 5, b"\x01\x00MI": 5, b"\x00\x02IM": 7.3, b"\x02\x00MI": 7.3}


def read_variables(path: Path) -> tuple[dict[str, Any], list[str]]:
    """The variables by name, and the names of the objects, which only MATLAB can read. Raises InputError."""
    from scipy.io import loadmat

    require_regular(path)
    data = read_bytes(path, MAX_UNPACKED_BYTES)
    version = 4 if 0 in data[:4] else _VERSION_MARKS.get(data[HEADER_BYTES - 4 : HEADER_BYTES])
    if version == 7.3 or data.startswith((_HDF5, b"MATLAB 7.3")):
        raise InputError(f"{path}: a v7.3 (HDF5) file cannot be read; in MATLAB, load it and {SAVE_AS_V7}")
    if version is None:
        raise InputError(f"{path}: this is no binary .mat file; in MATLAB or Octave, {SAVE_AS_V7}")
    try:
        data, objects = (data, []) if version == 4 else checked(data, str(path))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables = loadmat(io.BytesIO(data), chars_as_strings=False)
    except InputError:
        raise
    except Exception:
        # On a damaged file scipy.io raises whatever it happens to run into.
        raise InputError(f"{path}: the .mat file is damaged or cut short; {SAVE_AS_V7} again") from None
    return {name: value for name, value in variables.items() if not name.startswith("__")}, objects


def struct_fields(value: Any) -> dict[str, Any] | None:
    """The fields of a single struct. None for anything else."""
    if type(value) is not np.ndarray or not value.dtype.names or value.size != 1:
        return None
    return {name: value[name].item() for name in value.dtype.names}


def is_cell(value: Any) -> bool:
    return type(value) is np.ndarray and value.dtype == object and value.ndim == 2 and value.size > 0


def numbers(value: Any) -> NDArray[Any]:
    """A variable as a dense matrix. Raises ValueError."""
    is_sparse = hasattr(value, "toarray")
    if not (is_sparse or type(value) is np.ndarray) or value.dtype.kind not in "iufcb":
        raise ValueError("must hold numbers; convert it with double()")
    if len(value.shape) != 2:
        raise ValueError(f"has {len(value.shape)} dimensions, but a matrix has 2")
    if math.prod(max(side, 1) for side in value.shape) > MAX_VALUES:
        raise ValueError(f"is over the limit of {MAX_VALUES:,} values")
    if is_sparse:
        # SciPy would follow a wrong index outside the matrix.
        if value.format == "csc":
            if (np.diff(value.indptr) < 0).any():
                raise ValueError("is a damaged sparse matrix")
            value.check_format(full_check=True)
        value = value.toarray()
    return np.asarray(value, dtype=complex if value.dtype.kind == "c" else float)
