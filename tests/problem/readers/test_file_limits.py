"""Files that are too large, damaged or hostile get a message and nothing worse."""

import os
import struct
import tracemalloc
import zlib
from contextlib import suppress

import numpy as np
import pytest
from scipy import sparse

import polyopt_mcn as mcn
from polyopt_mcn.problem.readers import xml_elements
from polyopt_mcn.problem.readers.links import csv_files, gml, link_list, workbook_survey, workbooks
from sample_files import (
    HEADER,
    K7_HEAD,
    LINKS,
    MODEL,
    cells,
    csv_bytes,
    graph_bytes,
    graph_of,
    k7_bytes,
    links_of,
    mat_bytes,
    packed,
    with_links,
    with_part,
    with_plant,
    workbook_bytes,
)

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "100"))
MIB = 2**20
GRAPHS = {form: graph_bytes(graph_of(), form) for form in ("graphml", "gexf", "gml")}
WORKBOOK = workbook_bytes()
TRACE = k7_bytes([("ctl", "valve", 0.5), ("", "", 1), ("ctl", "valve", 1), ("ctl", "a", "")])
ENTITIES = b'<!DOCTYPE graphml [<!ENTITY a "ctl"><!ENTITY b SYSTEM "other.txt">]>'


def swollen(start, filling, mebibytes):
    """A small gzip file that unpacks to this much."""
    return packed(start) + packed(filling * (MIB // len(filling))) * mebibytes


def in_sheet(old, new):
    return with_part(WORKBOOK, "sheet1.xml", lambda xml: xml.replace(old, new, 1))


def mat_with_shape(value, *shape):
    data = mat_bytes({"A": value, "B": 1, "C": 1})
    return data[:160] + struct.pack("<2i", *shape) + data[168:]


def mat_bomb():
    """A's head claims one value, and 65 MiB follow it."""
    array = mat_bytes({"A": 1.0})[136:] + bytes(65 * MIB)
    body = zlib.compress(struct.pack("<II", 14, len(array)) + array, 1)
    return mat_bytes({"B": 1, "C": 1}) + struct.pack("<II", 15, len(body)) + body


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: swollen(b"src,dst\n", b"ctl,valve\n", 2000), "over the limit of 16 MiB when unpacked"),
        (lambda: swollen(K7_HEAD.encode(), b"x", 2000), "line 3: the line is over the limit of 1 MiB"),
        (lambda: swollen(K7_HEAD.encode(), b"\n", 2000), "over the limit of 20,000,000 lines"),
        (lambda: swollen(b"", b"\0", 2000), "not text"),
        (lambda: b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x81\x8d", "this is a picture"),
        (lambda: swollen(b"<graphml>", b"<a/>", 2000), "over the limit of 64 MiB when unpacked"),
        (lambda: swollen(b"<graphml>", b"<a>", 1), "nesting is over the limit"),
        (lambda: swollen(b"<graphml ", b'a="" ', 9), "an element is over the limit"),
        (lambda: swollen(b"graph [", b"a [ ", 1), "nesting is over the limit"),
        (lambda: in_sheet(b"<sheetData>", b"<sheetData>" + b" " * 64 * MIB), "over the limit of 64 MiB when unpacked"),
        (lambda: ENTITIES + b'<graphml><graph><node id="&a;">&b;</node></graph></graphml>', "DOCTYPE"),
        (lambda: in_sheet(b"<worksheet", ENTITIES + b"<worksheet"), "DOCTYPE"),
        (lambda: b'<graphml><graph><locator href="other.graphml"/></graph></graphml>', "names another file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_hostile_link_file_is_refused_in_little_memory(tmp_path, make, cause):
    data = make()
    tracemalloc.start()
    try:
        with pytest.raises(mcn.InputError, match=cause):
            with_links(tmp_path / "links", data)
        assert tracemalloc.get_traced_memory()[1] < 100 * MIB
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("module", "limit", "value", "data", "cause"),
    [
        *((link_list, "MAX_LINKS", 3, data, "links are over") for data in (*GRAPHS.values(), WORKBOOK)),
        (link_list, "MAX_LINKS", 1, TRACE, "links are over"),
        (csv_files, "MAX_TRACE_BYTES", 200, TRACE, "file is over"),
        (xml_elements, "MAX_ELEMENTS", 9, GRAPHS["gexf"], "9 elements"),
        (gml, "MAX_ELEMENTS", 9, GRAPHS["gml"], "9 values"),
        (workbook_survey, "_MOST_KEPT", 9, WORKBOOK, "9 elements"),
        (workbook_survey, "MAX_SHEETS", 0, WORKBOOK, "0 sheets"),
        (workbooks, "MAX_CELLS", 999, in_sheet(b'<row r="5"', b'<row r="999999999999"'), "999 cells"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_limit_holds(tmp_path, monkeypatch, module, limit, value, data, cause):
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(mcn.InputError, match=cause):
        with_links(tmp_path / "links", data)


def test_the_limits_count_a_traces_links_and_not_its_rows(tmp_path):
    row = f"{'0' * 100},ctl,valve,11,-70,0.5,100\n".encode()
    data = swollen(K7_HEAD.encode(), row, 17)
    assert links_of(with_links(tmp_path / "links", data)) == [("ctl", "valve", None, 0.5)]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (mat_bomb, "over the limit of 64 MiB when unpacked"),
        (lambda: mat_with_shape(cells([[1]]), 1, 2**30), "A is over the limit of 1,000,000 values"),
        (lambda: mat_with_shape(cells([[1]]), 20, 20), "damaged"),
        (lambda: mat_bytes(MODEL | {"B": sparse.csc_array((50_000, 50_000))}), "B is over the limit"),
        (lambda: mat_bytes(MODEL | {"A": sparse.eye_array(5000, format="csc")}), "5,000 states, over .* balred"),
    ],
    ids=range(5),
)
def test_a_hostile_mat_file_is_refused(tmp_path, make, cause):
    with pytest.raises(mcn.InputError, match=cause):
        with_plant(tmp_path / "model.mat", make(), domain="s")


PIECES = [bytes([code]) for code in b'<>[]"&#,;\n\r\t \0\xff\x0e\x0f\x05\x011'] + [
    b"\xff" * 4,
    b"9" * 5000,
    b"&#0;",
    b"nan",
]


def mutated(data, rng):
    """Bytes are overwritten in place, which keeps binary offsets, or a stretch is dropped, doubled or replaced."""
    for _ in range(rng.integers(1, 4)):
        place, piece = rng.integers(len(data) or 1), PIECES[rng.integers(len(PIECES))]
        end = place + rng.integers(40)
        data = (
            data[:place]
            + [
                piece + data[place + len(piece) :],
                rng.bytes(1) + data[place + 1 :],
                data[place:end] + data[place:],
                piece * rng.integers(2) + data[end:],
            ][rng.choice(4, p=[0.4, 0.3, 0.1, 0.2])]
        )
    return data


RICH_MODEL = MODEL | {"A": sparse.csc_array(MODEL["A"]), "Ts": 0, "s": {"num": cells([[1, 2j]]), "name": "x"}}
SEEDS = GRAPHS | {
    "table": csv_bytes([(*HEADER, "Type"), *LINKS]),
    "matrix": b"from\\to,ctl,a,valve\nctl,0,0.5,1\na,,0,90%\n",
    "trace": TRACE,
    "gzip": packed(TRACE),
    "zip": WORKBOOK,
    "sheet1.xml": WORKBOOK,
    "workbook.xml": WORKBOOK,
    "styles.xml": WORKBOOK,
    "mat": mat_bytes(RICH_MODEL),
    "mat, cells": mat_bytes({"sys": {"z": cells([[[]]]), "p": cells([[[1j, -1j]]]), "k": 1}}),
    "mat, packed": mat_bytes(RICH_MODEL, do_compression=True),
    "mat, version 4": mat_bytes(MODEL | {"A": sparse.csc_array(MODEL["A"])}, format="4"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", SEEDS)
def test_only_input_errors_escape_a_damaged_file(tmp_path, kind):
    rng, read = np.random.default_rng(0), 0
    rounds = ROUNDS // 5 if SEEDS[kind] is WORKBOOK else ROUNDS
    for _ in range(rounds):
        is_part = kind.endswith(".xml")
        data = with_part(WORKBOOK, kind, lambda xml: mutated(xml, rng)) if is_part else mutated(SEEDS[kind], rng)
        with suppress(mcn.InputError):
            if kind.startswith("mat") and kind != "matrix":
                with_plant(tmp_path / "model.mat", data, domain="s")
            else:
                with_links(tmp_path / "links", data)
            read += 1
    assert read < rounds
