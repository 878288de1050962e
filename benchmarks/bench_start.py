"""How long the command line takes to start, against the import of NumPy and scipy.linalg."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

from measuring import medians

PROGRAM = str(Path(sys.executable).with_name("polyopt-mcn"))
COMMANDS = {
    "import": [sys.executable, "-c", "import numpy, scipy.linalg"],
    "solve": [PROGRAM, "solve", "paper-4a", "--json"],
    "help": [PROGRAM, "--help"],
}


def test_starting(figure, tmp_path):
    """The modules are compiled first, into a folder of this run's, as installing a wheel would have done."""
    environment = os.environ | {"PYTHONPYCACHEPREFIX": str(tmp_path), "PYTHONDONTWRITEBYTECODE": ""}
    calls = [
        partial(subprocess.run, words, env=environment, capture_output=True, check=True) for words in COMMANDS.values()
    ]
    medians(*calls, rounds=1)
    importing, solving, helping = medians(*calls, rounds=15)
    figure("import numpy, scipy.linalg: s", importing)
    figure("solve paper-4a --json / that import", solving / importing, at_most=1.7)
    figure("--help / that import", helping / importing, at_most=1)
