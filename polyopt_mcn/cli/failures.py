"""How a command ends when it fails: with a message and an exit status, and under --json with JSON too."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import typer

from ..errors import InputError
from . import terminal

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_USAGE_ERROR: Any = typer.BadParameter.__base__
"""Typer does not export this class, and has moved it between releases."""


@contextmanager
def usage_errors_as_json() -> Iterator[None]:
    """Typer goes on to print the usage and to exit."""
    try:
        yield
    except _USAGE_ERROR as error:
        _print_json(error.format_message(), terminal.BAD_INPUT)
        raise


@contextmanager
def without_traceback() -> Iterator[None]:
    """An exception becomes a message and an exit status. POLYOPT_MCN_DEBUG=1 lets a fault through."""
    try:
        try:
            yield
        finally:
            _flush_output()
    except KeyboardInterrupt:
        sys.exit(terminal.INTERRUPTED)
    except Exception as error:
        message, status = _explained(error)
        if status == terminal.FAULT and os.environ.get("POLYOPT_MCN_DEBUG"):
            raise
        with suppress(OSError):
            terminal.complain("error", message)
        with suppress(OSError):
            _print_json(message, status)
        with suppress(OSError):
            _flush_output()
        sys.exit(status)


def _explained(error: Exception) -> tuple[str, int]:
    if isinstance(error, InputError):
        return str(error), terminal.BAD_INPUT
    if isinstance(error, OSError) and error.errno in _NO_ROOM:
        return f"{error.filename or 'the output'}: cannot write: {error.strerror}", terminal.BAD_INPUT
    from ..formulation import SolverError

    return str(error) if isinstance(error, SolverError) else f"a fault in the program: {error!r}", terminal.FAULT


def _print_json(message: str, status: int) -> None:
    """Standard output holds one JSON value, so a failure after the result is told on standard error alone."""
    if "--json" in sys.argv[1:] and not terminal.has_printed_json():
        terminal.print_json({"error": message, "exit_status": status})


def _flush_output() -> None:
    """What cannot be written is dropped, or Python would try again at exit, and print a complaint of its own."""
    try:
        sys.stdout.flush()
    except OSError as error:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise
