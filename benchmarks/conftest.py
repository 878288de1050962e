"""Every figure is a ratio within one run. The last lines of the output hold each one against its target."""

import pytest

from polyopt_mcn.harness.jobs import hardware

LINES = []


@pytest.fixture
def figure():
    """Records a figure. A missed target is reported and is no failure, since timings vary between machines."""

    def record(name, value, *, at_least=None, at_most=None):
        target = ""
        if at_least is not None or at_most is not None:
            met = value >= at_least if at_most is None else value <= at_most
            wanted = f"at least {at_least}" if at_most is None else f"at most {at_most}"
            target = f"  (target: {wanted}, {'met' if met else 'MISSED'})"
        LINES.append(f"{name}: {value:.4g}{target}")

    return record


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("figures")
    for line in [str(hardware()), *LINES]:
        terminalreporter.write_line(line)
