"""Reading a long trace, and refusing files that are past a limit."""

import gzip
import io
import random
import statistics
import time
import zipfile
from collections import defaultdict
from functools import partial

import openpyxl
import pytest

import polyopt_mcn as mcn
from measuring import medians, with_peak_mb

ROWS, NODES, MIB = 1_000_000, 50, 2**20
NAMES = [f"05-43-32-ff-02-d9-21-{number:02x}" for number in range(NODES)]
HEAD = b'{"location": "generated", "node_count": 50}\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count\n'


def problem_with(path):
    network = {"source": NAMES[0], "sink": NAMES[-1], "links_file": path}
    return mcn.Problem(plant={"domain": "z", "num": [1], "den": [1, -0.5]}, slot=0.01, period=3, actuation=network)


@pytest.fixture(scope="module")
def traces(tmp_path_factory):
    """A million rows with MAC addresses, the same rows ten times, and each link's mean."""
    rng, lines, percents = random.Random(0), [], defaultdict(lambda: defaultdict(list))
    for row in range(ROWS):
        (tail, head), percent = rng.sample(NAMES, 2), rng.randrange(101)
        if row % 100:
            percents[tail, head][row % 16].append(percent)
        when = f"2026-01-05T10:{row // 60_000:02}:{row // 1000 % 60:02}.0"
        heard = f"{11 + row % 16},{rng.uniform(-95, -50):.2f},{percent / 100},100"
        lines.append(f"{when},{tail},{head if row % 100 else ''},{heard}\n")
    body, folder = gzip.compress("".join(lines).encode(), 1), tmp_path_factory.mktemp("traces")
    for times in (1, 10):
        (folder / f"{times}.k7.gz").write_bytes(gzip.compress(HEAD) + body * times)
    means = {pair: sum(map(statistics.mean, channels.values())) / 1600 for pair, channels in percents.items()}
    return folder / "1.k7.gz", folder / "10.k7.gz", means


def test_a_million_rows(benchmark, figure, traces):
    short, long, means = traces
    problem, megabytes = benchmark.pedantic(with_peak_mb, (partial(problem_with, short),), rounds=1)
    assert {(link.tail, link.head): link.pdr for link in problem.actuation.links} == pytest.approx(means)
    few, many = medians(partial(problem_with, short), partial(problem_with, long), rounds=3)
    figure("a gzipped trace of 1,000,000 rows: s", few)
    figure("a gzipped trace of 1,000,000 rows: peak MB", megabytes, at_most=200)
    figure("a trace: 10,000,000 rows / 1,000,000 rows", many / few, at_most=12)


def swollen(start, filling, mebibytes):
    return gzip.compress(start) + gzip.compress(filling * (MIB // len(filling))) * mebibytes


def workbook_with(rows):
    plain, swelled = io.BytesIO(), io.BytesIO()
    book = openpyxl.Workbook()
    book.active.append(["src", "dst"])
    book.save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(swelled, "w", zipfile.ZIP_DEFLATED) as new:
        for part in old.namelist():
            new.writestr(part, old.read(part).replace(b"</sheetData>", rows + b"</sheetData>"))
    return swelled.getvalue()


def numbered(pattern):
    return b"".join(pattern % (number, number + 1) for number in range(150_000))


PAST_A_LIMIT = {
    "trace, bytes": lambda: swollen(HEAD, b"2026-01-05T10:00:00.0,05-43-32-ff,05-43-32-fe,11,-70.25,0.5,100\n", 4000),
    "trace, lines": lambda: swollen(HEAD, b",1,2,,,1\n", 4000),
    "trace, links": lambda: HEAD + numbered(b",%d,%d,,,1\n"),
    "table, rows": lambda: swollen(b"src,dst\n", b"a,b\n", 15),
    "workbook, bytes": lambda: workbook_with(b"<row/>" * 20 * MIB),
    "workbook, elements": lambda: workbook_with(b"<row/>" * 10 * MIB),
    "workbook, cells": lambda: workbook_with(b'<row><c r="XFD2"/></row>' * 10_000),
    "workbook, links": lambda: workbook_with(numbered(b"<row><c><v>%d</v></c><c><v>%d</v></c></row>")),
    "GraphML, elements": lambda: swollen(b"<graphml>", b"<a/>", 63),
    "GraphML, links": lambda: b'<graphml><graph edgedefault="directed">' + numbered(b'<edge source="%d" target="%d"/>'),
    "GML, values": lambda: swollen(b"graph [ ", b"a 1 ", 63),
}


def seconds_to_refuse(path):
    started = time.process_time()
    with pytest.raises(mcn.InputError, match="over the limit"):
        problem_with(path)
    return time.process_time() - started


def test_refusals(benchmark, figure, tmp_path):
    def refuse_all():
        for name, make in PAST_A_LIMIT.items():
            (tmp_path / "links").write_bytes(make())
            yield name, with_peak_mb(seconds_to_refuse, tmp_path / "links")

    measured = benchmark.pedantic(lambda: dict(refuse_all()), rounds=1)
    figure("the slowest refusal of a file past a limit: CPU s", max(seconds for seconds, _ in measured.values()))
    figure("refusing a file past a limit: peak MB", max(megabytes for _, megabytes in measured.values()), at_most=400)
