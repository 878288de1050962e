import pytest

from polyopt_mcn.harness import report


@pytest.fixture(autouse=True)
def only_the_plots_that_the_page_shows(monkeypatch):
    """The other two formats take a second for each report."""
    monkeypatch.setattr(report, "_PLOT_FORMATS", (".svg",))
