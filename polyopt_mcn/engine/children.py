"""Finding and ending child processes."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Iterable

import psutil

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36


def descendants(pid: int) -> list[psutil.Process]:
    """The process's children, and theirs."""
    try:
        return list(psutil.Process(pid).children(recursive=True))
    except psutil.Error:
        return []


def kill_group(leader: subprocess.Popen[bytes]) -> None:
    """Kill the process group that it leads, or on Windows the process alone."""
    with contextlib.suppress(OSError):
        os.killpg(leader.pid, signal.SIGKILL) if hasattr(os, "killpg") else leader.kill()


def kill_each(processes: Iterable[psutil.Process]) -> None:
    """Kill those that are still there."""
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()


def ending(code: int) -> str:
    """A process's return code in words."""
    return f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit status {code}"


def die_with_parent() -> None:
    """Have the system kill this process when its parent ends. Only Linux can."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def adopt_orphans(wanted: bool) -> None:
    """Whether a descendant whose parent ends becomes this process's child, and so can be found. Only Linux can."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, int(wanted))
