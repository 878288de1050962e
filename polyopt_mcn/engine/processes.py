"""Another program, run under a time limit, so that neither it nor any process that it starts outlives the call."""

import contextlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import IO, NamedTuple

import psutil

from .children import adopt_orphans, descendants, die_with_parent, kill_each, kill_group

_BLOCK_BYTES = 2**16
_MOST_OUTPUT_BYTES = 2**21
"""A study keeps this much for each of thousands of runs."""
_SECONDS_TO_END = 1.0
"""How long a killed process may take to go, and its last output to arrive."""
_MOST_SWEEPS = 20
"""A process can start another between being found and being killed, so the search is repeated."""


class Ended(NamedTuple):
    """How a program's run ended."""

    code: int | None
    """Its return code; None if it was killed at the time limit."""
    started: float
    """On the clock of `time.time`, which dates files too."""
    seconds: float
    last_line: str
    """Of its output, where most programs say what went wrong."""


def run_program(words: Sequence[str], seconds: float, log: Callable[[bytes], object]) -> Ended:
    """Run it with no shell and no input. Its output and errors go to `log`. Raises OSError if it cannot start."""
    with _leaving_no_children():
        process = subprocess.Popen(
            words,
            bufsize=0,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            # Scripts often end by signalling their whole group, which must not reach this process.
            process_group=0 if os.name == "posix" else None,
            preexec_fn=die_with_parent if sys.platform == "linux" else None,
        )
        started, clock, endings = time.time(), time.perf_counter(), [b""]
        reader = threading.Thread(
            target=lambda: endings.append(copy_ends(process.stdout, log, _MOST_OUTPUT_BYTES)), daemon=True
        )
        # Popen's own timeout polls, and would add up to 50 ms to the time.
        waiter = threading.Thread(target=process.wait, daemon=True)
        try:
            reader.start()
            waiter.start()
            waiter.join(min(seconds, threading.TIMEOUT_MAX))
            code, spent = process.returncode, time.perf_counter() - clock
        finally:
            kill_group(process)
            process.wait()
    reader.join(_SECONDS_TO_END)
    return Ended(code, started, spent, endings[-1].decode(errors="replace").strip().rpartition("\n")[2])


def copy_ends(source: IO[bytes] | None, write: Callable[[bytes], object], most: int) -> bytes:
    """Copy the stream, or only its start and its end if it has more than `most` bytes. Returns its last block."""
    assert source is not None
    head, tail, total = most // 2, bytearray(), 0
    with source:
        for block in iter(partial(source.read, _BLOCK_BYTES), b""):
            if total < head:
                write(block[: head - total])
            total += len(block)
            tail += block
            del tail[: -(most - head)]
    if total > most:
        write(f"\n[{total - most:,} bytes left out]\n".encode())
    if total > head:
        write(bytes(tail[head - total :]))
    return bytes(tail[-_BLOCK_BYTES:])


@contextlib.contextmanager
def _leaving_no_children() -> Iterator[None]:
    """Afterwards, kill the processes that were started in the block, even those that left their group and parent."""
    earlier = set(descendants(os.getpid()))
    adopt_orphans(True)
    try:
        yield
    finally:
        for _ in range(_MOST_SWEEPS):
            if not (left := set(descendants(os.getpid())) - earlier):
                break
            kill_each(left)
            psutil.wait_procs(left, timeout=_SECONDS_TO_END)
        adopt_orphans(False)
