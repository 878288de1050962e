"""What the command line says about itself, and what it costs to start."""

import subprocess
import sys

import pytest
import typer

from polyopt_mcn.cli import app

COMMANDS = typer.main.get_command(app).commands
SOLVERS = {"clarabel", "cvxpy", "cyipopt", "gurobipy", "highspy", "maingopy", "pyomo", "pysat", "pyscipopt", "scs"}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_says_what_it_does_and_its_default(name):
    command = COMMANDS[name]
    context = typer.Context(command)
    records = [own.get_help_record(context) for own in command.params if own.param_type_name == "option"]
    assert [flags for flags, text in records if len(text.partition("[")[0].split()) < 3] == []
    assert [flags for flags, text in records if text.count("[default: ") + text.count("required]") != 1] == []


def test_importing_the_command_line_imports_no_solver():
    code = "import sys, polyopt_mcn.cli; print(*sys.modules)"
    modules = set(
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    )
    assert "polyopt_mcn.cli" in modules
    assert not modules & {*SOLVERS, "polyopt_mcn_formulations", "scipy.optimize", "matplotlib"}
