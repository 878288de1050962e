"""What a benchmark has shown."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..problem.notebook import html_table


@dataclass(frozen=True)
class Benchmark:
    """The report on all the runs in a folder, as data."""

    tables: dict[str, list[dict[str, Any]]] = field(repr=False)
    """The report's tables by the names of their files, such as "summary" and "gaps", as flat rows for pandas."""
    inconsistencies: list[str]
    """Each bound or claim of infeasibility that a verified or a best known design refutes."""
    errors: list[str]
    """Each method's error messages, with how often each came."""
    regressions: list[str]
    """What is worse than in the folder `against`, beyond noise."""
    notices: list[str]
    """What a reader of the figures should know, such as a solver's licence terms."""
    page: Path | None = None
    """The report, where there is a folder."""
    made: int = 0
    """How many runs this call made."""
    kept: int = 0
    """How many of those asked for were in the folder already."""

    @property
    def ok(self) -> bool:
        """Whether there is no inconsistency, error or regression, which is what `--strict` asks."""
        return not (self.inconsistencies or self.errors or self.regressions)

    @property
    def summary(self) -> list[dict[str, Any]]:
        """One row for each method, with its scores."""
        return self.tables["summary"]

    def to_records(self) -> list[dict[str, Any]]:
        """One flat row for each run, as pandas takes them."""
        return self.tables["runs"]

    def _repr_html_(self) -> str:
        rows = (["" if value is None else value for value in record.values()] for record in self.summary)
        notes = [*self.inconsistencies, *self.errors, *self.regressions, *self.notices]
        return html_table(list(self.summary[0]), rows) + html_table(["notes"], ([text] for text in notes)) * bool(notes)
