"""What the command line says about itself, and what it costs to start."""

import subprocess
import sys
from pathlib import Path

import pytest
import typer

from polyopt_mcn.cli.commands import COMMANDS, load_command

SOLVERS = {"clarabel", "cvxpy", "cyipopt", "gurobipy", "highspy", "maingopy", "pyomo", "pysat", "pyscipopt", "scs"}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_says_what_it_does_and_its_default(name):
    command = load_command(name)
    context = typer.Context(command)
    records = [param.get_help_record(context) for param in command.params if param.param_type_name == "option"]
    assert [flags for flags, text in records if len(text.partition("[")[0].split()) < 3] == []
    assert [flags for flags, text in records if text.count("[default: ") + text.count("required]") != 1] == []


def test_check_imports_no_solver(cli):
    Path("r.json").write_text(cli("solve", "paper-4a", "--json", "--certificate", "proof.json")[1])
    code = "import atexit, sys, polyopt_mcn.cli as cli; atexit.register(lambda: print(*sys.modules)); cli.main()"
    arguments = [sys.executable, "-c", code, "check", "paper-4a", "r.json", "--certificate", "proof.json"]
    modules = set(subprocess.run(arguments, capture_output=True, text=True, check=True).stdout.split())
    assert "polyopt_mcn.cli" in modules
    assert not modules & {*SOLVERS, "polyopt_mcn_formulations", "scipy.optimize", "matplotlib"}
