"""One network and one plant, written by the libraries that users write them with."""

import gzip
import io
import json
import warnings
import zipfile

import networkx as nx
import numpy as np
import openpyxl
from scipy.io import savemat

import polyopt_mcn as mcn

LINKS = [("ctl", "Łódź & 7", 1, 0.9), ("Łódź & 7", "valve", 2, 0.75), ("ctl", "007", 1, 0.5), ("007", "valve", 3, 1.0)]
HEADER = ("src", "dst", "slot", "pdr")
K7_HEAD = json.dumps({"location": "hall", "channels": [11]}) + "\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count\n"
MODEL = {"A": [[0.0, 1.0], [-0.3, -2.0]], "B": [[0.0], [1.0]], "C": [[1.0, 0.1]], "D": 0.0}


def csv_bytes(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows).encode()


def k7_bytes(rows):
    lines = (f"2026-01-05T10:00:00.0,{tail},{head},11,-70.5,{ratio},100\n" for tail, head, ratio in rows)
    return (K7_HEAD + "".join(lines)).encode()


def graph_of(links=LINKS, kind=nx.DiGraph, names=HEADER[2:]):
    return kind([(tail, head, dict(zip(names, rest, strict=True))) for tail, head, *rest in links])


def graph_bytes(graph, form, **options):
    stream = io.BytesIO()
    getattr(nx, f"write_{form}")(graph, stream, **options)
    return stream.getvalue()


def workbook_bytes(rows=(HEADER, *LINKS), change=lambda sheet: None):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(stream)
    return stream.getvalue()


def with_part(workbook, name, change):
    """The workbook with one of its zipped files rewritten."""
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as old, zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as new:
        for part in old.namelist():
            new.writestr(part, change(old.read(part)) if part.endswith(name) else old.read(part))
    return stream.getvalue()


def mat_bytes(variables=MODEL, **options):
    stream = io.BytesIO()
    savemat(stream, variables, **options)
    return stream.getvalue()


def cells(rows):
    """A MATLAB cell array."""
    array = np.empty((len(rows), len(rows[0])), dtype=object)
    for row, column in np.ndindex(array.shape):
        array[row, column] = np.array(rows[row][column], ndmin=2)
    return array


def packed(data):
    return gzip.compress(data, 1, mtime=0)


def problem_with(**fields):
    """Its warnings are left to `Problem.warnings`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return mcn.Problem(
            **{"plant": {"domain": "z", "num": [1], "den": [1, -0.5]}, "slot": 0.01, "period": 3} | fields
        )


def with_links(path, data, **network):
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return problem_with(actuation={"source": "ctl", "sink": "valve", "links_file": path} | network)


def with_plant(path, data, **plant):
    path.write_bytes(data)
    return problem_with(plant={"file": path} | plant)


def links_of(problem):
    return sorted((link.tail, link.head, link.slot, link.pdr) for link in problem.actuation.links)
