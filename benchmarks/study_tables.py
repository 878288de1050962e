"""The tables and counts in docs/results.md, from the folder of benchmarks/study.yaml: python study_tables.py study."""

import sys
from collections import Counter, defaultdict
from pathlib import Path

from polyopt_mcn.harness.report import assess
from polyopt_mcn.harness.study import read_study
from polyopt_mcn.output.tables import to_markdown

LEFT_OUT = ("problems", "late", "n/a", "errors", "our design")
"""The summary's columns that the page gives in words, if at all."""


def tightness_by_family(records):
    """A column for each relaxation: the percentage of tight bounds, and in brackets the largest gap of the loose."""
    families = defaultdict(dict)
    for record in records:
        largest = record["largest gap %"]
        cell = "" if record["tight %"] is None else f"{record['tight %']:.0f}%"
        worst = "" if largest is None else f" ({largest:.3g}%)"
        families[record["class"]][record["relaxation"]] = cell + worst
    return [{"family": family} | cells for family, cells in families.items()]


def main(folder):
    report = assess(read_study(Path(folder)))
    tables = report.tables
    for table in (
        [{name: value for name, value in record.items() if name not in LEFT_OUT} for record in report.summary],
        [record for record in tables["better-forms"] if record["method"] == "auto"],
        tables["virtual-best"],
        tightness_by_family(tables["tightness-by-class"]),
        tables["tightness-by-conditions"],
        [{name: record[name] for name in ("method", *LEFT_OUT)} for record in report.summary],
    ):
        print(to_markdown(table))
    print("claims that failed verification:", dict(Counter(record["method"] for record in tables["failed-claims"])))
    print("inconsistencies:", report.inconsistencies, *report.notices, sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
