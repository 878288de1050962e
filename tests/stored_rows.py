"""Benchmark folders written out row by row, for tests of what reads them."""

import json

from polyopt_mcn.harness.study import read_study


def row(problem, method, status, seconds=0.09, **fields):
    basics = {"problem": problem, "method": method, "status": status, "seconds": {"total": seconds}}
    return {"format": 1, "settings": {"time_limit": 9.99}} | basics | fields


def write_rows(folder, rows):
    folder.mkdir(exist_ok=True)
    (folder / "results.jsonl").write_text("".join(f"{json.dumps(each)}\n" for each in rows))
    return folder


def read_rows(folder):
    """The whole lines, even while a command writes."""
    path = folder / "results.jsonl"
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]] if path.exists() else []


def study(folder, rows, known=None):
    return read_study(write_rows(folder, rows), known=known)
