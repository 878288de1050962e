"""`report`: one page that opens offline, and its tables and plots as files."""

import base64
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader
from matplotlib import rc_context

from ..output.atomic import write_text
from ..output.latex import to_latex
from ..output.plots.files import save_figure
from ..output.tables import cell_text, numeric_columns, to_csv, to_markdown
from ..problem.faults import first_few
from . import changes, listings, metrics, quality, scores
from .environment import ABSENT, OWN_PACKAGE, solver_names
from .figures import figures
from .outcome import Benchmark
from .study import Study

PAGE = "report.html"
_FORMATS = {".csv": to_csv, ".md": to_markdown, ".tex": to_latex}
_PLOT_FORMATS = (".png", ".pdf", ".svg")
_PUBLISHABLE: Any = {"pdf.fonttype": 42}
"""Publishers refuse the Type 3 fonts that Matplotlib embeds by default."""
_LICENSED = {"gurobi": "Gurobi", "xpress": "Xpress"}


def assess(study: Study, earlier: Study | None = None) -> Benchmark:
    """The report as data, with what changed since an earlier study."""
    changed = changes.changes(earlier, study) if earlier else changes.Changes([], [], (0, 0))
    tables = {
        "summary": metrics.summary(study),
        "virtual-best": metrics.virtual_bests(study),
        "better-forms": metrics.better_forms(study),
        "time-against-size": metrics.by_size(study),
        "changes-by-method": changed.by_method,
        "changes": [change._asdict() for change in changed.listed],
        "failed-claims": listings.failed_claims(study),
        "gaps": quality.gaps(study),
        "tightness-by-class": quality.tightness(study, "class", quality.by_family),
        "tightness-by-conditions": quality.tightness(study, "paper's conditions", quality.by_conditions),
        "not-applicable": listings.not_applicable(study),
        "multistart": quality.multistart(study),
        "problems": listings.problems(study),
        "runs": listings.runs(study),
        "failures": listings.failures(study),
    }
    errors = Counter(f"{row.label}: {row.message}" for row in study.errors)
    return Benchmark(
        tables,
        study.inconsistencies,
        [f"{count} error(s) from {text}" for text, count in errors.most_common()],
        changed.regressions,
        list(_notices(study, changed)),
    )


def _notices(study: Study, changed: changes.Changes) -> Iterator[str]:
    solvers = {name for row in study.rows for name in solver_names(row.method)}
    if licensed := [title for name, title in _LICENSED.items() if name in solvers]:
        yield (
            f"This report includes {' and '.join(licensed)}. Check your licence before you publish or share it: "
            "the free ones forbid publishing benchmark results."
        )
    if count := sum(row.credit_unknown for row in study.rows):
        yield (
            f"{count} run(s) of nlp or global do not record who found the design. They are scored as they stand, "
            "which may credit the solver with our first design."
        )
    yield from _unequal_terms(study)
    releases = sorted({str(row.versions[OWN_PACKAGE]) for row in study.rows if OWN_PACKAGE in row.versions})
    if len(releases) > 1:
        yield f"The runs come from several releases of {OWN_PACKAGE}: {', '.join(releases)}."
    if any(changed.unpaired):
        yield "{} run(s) are only in the other folder and {} only in this one: they are not compared.".format(
            *changed.unpaired
        )


def _unequal_terms(study: Study) -> Iterator[str]:
    """What keeps the methods' scores from being compared as they stand."""
    if untraced := [row for row in study.rows if row.trace is None and row.applies]:
        late = sum(row.late for row in untraced)
        yield (
            f"{len(untraced)} run(s) have no trace, so each of their answers is timed at the run's end."
            + f" {late} of them ended after the time limit, and score nothing." * bool(late)
        )
    if len(limits := sorted({row.limits.time_limit for row in study.rows})) > 1:
        yield f"The runs have different time limits ({', '.join(f'{limit:g}' for limit in limits)} s)."
    if partial := [label for label, by_problem in study.methods.items() if len(by_problem) < len(study.problems)]:
        yield f"Not every method ran on every problem. Runs are missing for {first_few(partial)}."


def write_report(study: Study, folder: Path, benchmark: Benchmark | None = None) -> Path:
    """Write everything into the folder, and return the page's path. `benchmark` is the study's assessment."""
    benchmark = benchmark or assess(study)
    for name, table in benchmark.tables.items():
        for suffix, convert in _FORMATS.items():
            path = folder / f"{name}{suffix}"
            # A table that has emptied must not go on showing an earlier report's rows.
            if table or path.exists():
                write_text(path, convert(table))
    images = {}
    for name, figure in figures(study, benchmark.tables):
        with rc_context(_PUBLISHABLE):
            for suffix in _PLOT_FORMATS:
                save_figure(figure, folder / f"{name}{suffix}")
        images[name] = base64.b64encode((folder / f"{name}.svg").read_bytes()).decode()
    environment = Environment(loader=PackageLoader("polyopt_mcn.harness", "."), autoescape=True, trim_blocks=True)
    environment.filters |= {"cell": cell_text, "numeric": numeric_columns}
    page = environment.get_template("report.html.j2").render(
        study=study,
        benchmark=benchmark,
        tables=benchmark.tables,
        images=images,
        metrics=metrics,
        scores=scores,
        changes=changes,
        setup=_setup(study),
    )
    write_text(folder / PAGE, page)
    return folder / PAGE


def _setup(study: Study) -> dict[str, list[str]]:
    columns = {label: next(iter(rows.values())) for label, rows in study.methods.items()}
    packages = {
        f"{name} {version}" for row in study.rows for name, version in row.versions.items() if version != ABSENT
    }
    return {
        "Methods": [f"{label}: {_listed({'method': row.method} | row.settings)}" for label, row in columns.items()],
        "Hardware": list(dict.fromkeys(_listed(row.hardware) for row in study.rows if row.hardware)),
        "Versions": [", ".join(sorted(packages))] if packages else [],
    }


def _listed(fields: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} {cell_text(value)}" for name, value in fields.items() if value not in (None, {}))
