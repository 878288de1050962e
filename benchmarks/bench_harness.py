"""What the harness adds, how it scales over two cores, and how the report scales."""

import json
import subprocess
import time

from measuring import medians
from polyopt_mcn.harness.report import write_report
from polyopt_mcn.harness.study import read_study
from support import command


def bench_standard(folder, jobs):
    """The whole command's seconds, report included, and the solvers' own."""
    started = time.perf_counter()
    subprocess.run(command("bench", "standard", "--out", folder, "--time-limit", 1, "--jobs", jobs), check=True)
    return time.perf_counter() - started, sum(row.seconds.total for row in read_study(folder).rows)


def test_overhead_and_two_jobs(benchmark, figure, tmp_path):
    whole, solvers = benchmark.pedantic(bench_standard, (tmp_path / "one", 1), rounds=1)
    figure("standard: s with one job", whole)
    figure("standard: % that the harness adds", 100 * (whole / solvers - 1), at_most=10)
    figure("standard: one job / two jobs", whole / bench_standard(tmp_path / "two", 2)[0], at_least=1.7)


def test_ten_times_the_rows(benchmark, figure, tmp_path):
    subprocess.run(command("bench", "smoke", "--out", tmp_path, "--time-limit", 1, "--jobs", 2), check=True)
    real = [json.loads(line) for line in (tmp_path / "results.jsonl").read_text().splitlines()]
    for count in (1000, 10_000):
        rows = (
            real[n % len(real)] | {"problem": f"{real[n % len(real)]['problem']}-{n // len(real)}"}
            for n in range(count)
        )
        (tmp_path / str(count)).mkdir()
        (tmp_path / f"{count}/results.jsonl").write_text("".join(f"{json.dumps(row)}\n" for row in rows))

    def report(count):
        assert write_report(read_study(tmp_path / str(count)), tmp_path / str(count)).exists()

    benchmark.pedantic(report, (10_000,), rounds=1)
    small, large = medians(lambda: report(1000), lambda: report(10_000), rounds=3)
    figure("report: 10,000 rows / 1,000 rows", large / small, at_most=15)
