"""A trace's delivery ratios, over the channels that the network hops over."""

import json

import numpy as np
import pandas as pd
import pytest

import polyopt_mcn as mcn
from polyopt_mcn.problem.readers.links import traces
from sample_files import links_of, with_links

FOUR = {"channels": [11, 12, 13, 14]}


def trace(header, *rows, heading="channel"):
    """Each row is a channel and a delivery ratio of the link ctl->valve. Another link was heard on channel 14."""
    lines = [f"0,ctl,valve,{channel},{ratio}" for channel, ratio in rows]
    above = [] if header is None else [json.dumps(header)]
    return "\n".join([*above, f"datetime,src,dst,{heading},pdr", *lines, "0,valve,x,14,1"])


@pytest.fixture
def read(tmp_path):
    return lambda data, **network: with_links(tmp_path / "links", data, **network)


@pytest.mark.parametrize(
    ("data", "hopping", "expected"),
    [
        (trace(FOUR, (11, 0.8)), None, 0.2),
        (trace(FOUR, (11, 1), (11, 1), (11, 0.4), (12, 0.4)), None, 0.3),
        (trace(FOUR, ("", 0.8)), None, 0.8),
        (trace(FOUR, ("", 0.8), ("11.0", 0)), None, 0.7),
        (trace(FOUR, (11, 0.8), (12, "")), None, 0.2),
        (trace(FOUR, (11, 0.8), (12, 0.2)), [11], 0.8),
        (trace(FOUR, (11, 0.8), (12, 0.2)), [11, 11, "12", 13], 0.45),
        (trace({"channel_count": 16}, ("[11]", 0.8), ("[12;13]", 0.4), heading="channels"), None, 0.1),
        (trace({"site": "hall"}, (11, 0.8)), None, 0.4),
        (trace(FOUR, (11, 0.8), (12, 0.4), heading="packet"), None, 0.6),
        (trace(FOUR, (11, 0.8)).replace('"', '""').replace("{", '"{').replace("}", '}",,,,'), None, 0.2),
        (trace(None, (11, 0.8), (12, 0.4)), None, 0.4),
        (trace(None, (11, 0.8)), None, 0.8),
    ],
    ids=range(13),
)
def test_a_silent_channel_delivers_nothing(read, data, hopping, expected):
    assert links_of(read(data, hopping=hopping))[0] == ("ctl", "valve", None, expected)


def test_a_trace_agrees_with_a_table_that_pandas_fills_with_zeros(read):
    rng = np.random.default_rng(0)
    ranges = {"src": (0, 5), "dst": (5, 10), "channel": (11, 27)}
    frame = pd.DataFrame({"datetime": 0} | {name: rng.integers(*ends, 600) for name, ends in ranges.items()})
    frame["pdr"] = rng.random(len(frame))
    data = json.dumps({"channels": list(range(11, 27))}) + "\n" + frame.to_csv(index=False)
    table = frame.pivot_table("pdr", ["src", "dst"], "channel", fill_value=0)
    for hopping in (None, range(11, 27, 2)):
        means = table[list(hopping or table)].mean(axis=1)
        expected = [(str(tail), str(head), None, pytest.approx(mean)) for (tail, head), mean in means.items()]
        assert links_of(read(data, source=0, sink=9, hopping=hopping)) == expected


def test_rows_on_a_channel_that_the_header_lacks_are_warned_of(read):
    problem = read(trace(FOUR, (11, 0.8), (26, 1)))
    assert links_of(problem)[0][3] == 0.2
    assert "the header does not list are ignored: 26" in problem.warnings[0]


@pytest.mark.parametrize(
    ("data", "hopping", "cause"),
    [
        (trace(FOUR, (11, 1)), [11, 26], "hopping names 26, but the trace's channels are 11, 12, 13, 14"),
        (trace(FOUR, (11, 1)), [], "actuation.hopping: must list at least one channel"),
        (trace(FOUR, (11, 1)), 16, "actuation.hopping: must be a list"),
        ("src,dst,pdr\nctl,valve,1", [11], "this is no trace with a column channel"),
    ],
    ids=range(4),
)
def test_channels_that_do_not_fit_the_file_are_refused(read, data, hopping, cause):
    with pytest.raises(mcn.InputError, match=cause):
        read(data, hopping=hopping)


def test_the_sums_that_are_kept_have_a_limit(read, monkeypatch):
    monkeypatch.setattr(traces, "MAX_TRACE_SUMS", 2)
    with pytest.raises(mcn.InputError, match="line 5: the links times their channels are over"):
        read(trace(FOUR, (11, 1), (12, 1)))
