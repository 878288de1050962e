"""Links from tables, traces, workbooks and graphs."""

import json
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import polyopt_mcn as mcn
from sample_files import (
    HEADER,
    K7_HEAD,
    LINKS,
    csv_bytes,
    graph_bytes,
    graph_of,
    k7_bytes,
    links_of,
    packed,
    problem_with,
    with_links,
    with_part,
    workbook_bytes,
)
from support import DATA

CASES = DATA / "files"
STRICT = rb"purl.oclc.org/ooxml/\1"
GRAPHS = ("graphml", "gml", "gexf")
RATIOS = [(tail, head, ratio) for tail, head, _, ratio in LINKS]
CANDIDATES = sorted((tail, head, None, ratio) for tail, head, ratio in RATIOS)
BOTH_WAYS = sorted(CANDIDATES + [(head, tail, None, ratio) for tail, head, ratio in RATIOS])
FROM_ZERO = [(tail, head, slot - 1, ratio) for tail, head, slot, ratio in LINKS]
MATRIX = nx.to_pandas_adjacency(graph_of(RATIOS, names=["pdr"]), weight="pdr")


@pytest.fixture
def read(tmp_path):
    return lambda data, name="links", **network: with_links(tmp_path / name, data, **network)


@pytest.mark.parametrize(
    ("name", "cost"),
    [("gephi", 2), ("timeslot", 3), ("near-names", 3), ("trace", 3), ("lossy-tie", 2), ("matlab", 1.57857724)],
)
def test_the_reference_files(cli, name, cost):
    status, output, errors = cli("schedule", CASES / f"{name}.yaml", "--json")
    result = json.loads(output)
    assert (status, result["status"], result["cost"]) == (0, "optimal", pytest.approx(cost))
    doubts = [text for text in result["warnings"] if name in text]
    assert ["'2.0' and '2', 'CTL' and 'ctl'" in text for text in doubts] == [True] * (name == "near-names")
    assert all(errors.count(text) == 1 for text in doubts)


@pytest.mark.parametrize(("folder", "right"), json.loads((CASES / "expected.json").read_text()).items())
def test_the_reference_folders(cli, folder, right):
    result = json.loads(cli("schedule", CASES / folder / "problem.yaml", "--json")[1])
    assert (result["status"], result["cost"]) == ("optimal", pytest.approx(right["cost"]))


def test_a_warning_reaches_every_command_once(cli):
    Path("links.csv").write_text("src,dst,slot,loss\nctl,valve,1,0.1\n")
    Path("p.yaml").write_text((CASES / "gephi.yaml").read_text().replace("gephi", "links"))
    Path("r.json").write_text(cli("solve", "p.yaml", "--json")[1])
    assert "links.csv, line 1: the column loss is ignored" in json.loads(Path("r.json").read_text())["warnings"][0]
    for command in (["solve"], ["check", "r.json"], ["simulate", "r.json", "--runs=2"], ["sweep", "--over=order=1,2"]):
        assert cli(command[0], "p.yaml", *command[1:])[2].count("the column loss is ignored") == 1


def test_a_warning_lasts_as_long_as_its_cause(read):
    problem = read("src,dst,loss\nctl,valve,0\nCTL,valve,0\n")
    assert len(problem.warnings) == 2
    assert problem.replace(period=4).warnings == problem.warnings
    assert problem.replace({"actuation.links": [{"from": "ctl", "to": "valve"}]}).warnings == ()


SAME_LINKS = {
    **{form: graph_bytes(graph_of(), form) for form in GRAPHS},
    **{f"{form}, other names": graph_bytes(graph_of(FROM_ZERO, names=("slotOffset", "PRR")), form) for form in GRAPHS},
    **{f"{form}, twice": graph_bytes(graph_of(LINKS * 2, nx.MultiDiGraph), form) for form in GRAPHS},
    "gexf 1.1": graph_bytes(graph_of(), "gexf", version="1.1draft"),
    "graphml, UTF-16": graph_bytes(graph_of(), "graphml", encoding="utf-16"),
    "xlsx": workbook_bytes(),
    "xlsx, with margins": workbook_bytes([["Hall 3"], [], *([None, *row] for row in (HEADER, *LINKS))]),
    "xlsx, merged": workbook_bytes(
        [HEADER, *sorted(LINKS)], lambda sheet: [sheet.merge_cells(cells) for cells in ("A3:A4", "C3:C4")]
    ),
    "xlsx, wrong size": with_part(workbook_bytes(), "sheet1.xml", lambda xml: xml.replace(b"A1:D5", b"A1:B2")),
    "xlsx, strict": with_part(
        workbook_bytes(),
        "",
        lambda xml: re.sub(rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006", STRICT, xml),
    ),
    "xlsx, second sheet": workbook_bytes(
        change=lambda sheet: sheet.parent.create_sheet("Notes", 0).append(["by", "us"])
    ),
    **{
        header: csv_bytes([header.split(","), *LINKS])
        for header in (
            "tx,rx,timeslot,PRR",
            "Sender,Receiver,Time Slot,Packet Delivery Ratio",
            "source,destination,time_slot,mean_pdr",
            "src,dest,Slot No.,pdr",
            "From Node,To Node,slot,delivery-ratio",
        )
    },
    "slot offsets": csv_bytes([("src", "dst", "slot_offset", "pdr"), *FROM_ZERO]),
    "duplicates": csv_bytes([HEADER, *LINKS, HEADER, *LINKS, ("ctl", "007", "1.0", "50%")]),
    "a title that could be a header": csv_bytes([("Sender", "ctl", "Receiver", "valve"), HEADER, *LINKS]),
    "spaces": csv_bytes([HEADER, *((f'"{a}"', f'"{b}"', *rest) for a, b, *rest in LINKS)], " "),
    "markdown": csv_bytes([("", *row, "") for row in (HEADER, [":---"] * 4, *LINKS)], " | "),
    "fenced": b"```csv\n" + csv_bytes([HEADER, *LINKS]) + b"```\n",
}


@pytest.mark.parametrize("form", SAME_LINKS)
def test_every_format_gives_the_same_links(read, form):
    for data in (SAME_LINKS[form], packed(SAME_LINKS[form])):
        problem = read(data)
        assert (links_of(problem), problem.warnings) == (sorted(LINKS), ())


def test_nodes_may_be_called_like_columns(read):
    chain = [("source", "target"), ("target", "tx"), ("tx", "rx")]
    matrix = nx.to_pandas_adjacency(nx.DiGraph(chain)).to_csv()
    for data in (csv_bytes([("src", "dst"), *chain]), csv_bytes([("sender", "receiver"), *chain]), matrix):
        assert [link[:2] for link in links_of(read(data, source="source", sink="rx"))] == chain


@pytest.mark.parametrize(
    "data",
    [
        *(graph_bytes(graph_of(RATIOS, nx.Graph, ["pdr"]), form) for form in GRAPHS),
        csv_bytes([("Source", "Target", "pdr", "Type"), *((*row, "Undirected") for row in RATIOS)]),
        csv_bytes([("src", "dst", "pdr", "directed"), *((a, b, ratio, False) for a, b, _, ratio in BOTH_WAYS)]),
        csv_bytes([("src", "dst", "pdr", "Bidirectional"), *((*row, "yes") for row in RATIOS)]),
        csv_bytes([("src", "dst", "pdr", "direction"), *((*row, "<->") for row in RATIOS)]),
    ],
    ids=range(7),
)
def test_an_undirected_link_is_a_candidate_both_ways(read, data):
    assert links_of(read(data)) == BOTH_WAYS


@pytest.mark.parametrize(
    "data",
    [
        MATRIX.to_csv(),
        MATRIX.replace(0, np.nan).to_csv(sep=";", decimal=",", index_label="node"),
        MATRIX.replace(0, np.nan).to_csv(sep="\t", na_rep="-", index_label="from\\to"),
        MATRIX.T.to_csv(index_label="to\\from"),
        MATRIX.to_csv(sep=" ", index_label=False),
        "Hall 3\n" + (100 * (MATRIX + np.eye(4))).to_csv(index_label="PDR (%)"),
        pd.DataFrame(RATIOS, columns=["src", "dst", "pdr"]).pivot(index="src", columns="dst", values="pdr").to_csv(),
        workbook_bytes([[None, None, *MATRIX], *([None, name, *row] for name, row in MATRIX.iterrows())]),
    ],
    ids=range(8),
)
def test_a_matrix_of_delivery_ratios(read, data):
    problem = read(data)
    assert (links_of(problem), problem.warnings) == (CANDIDATES, ())


def test_a_trace_gives_each_links_mean(read):
    first, second = "05-43-32-ff-02-d9-21-56", "00:12:4b:00:14:b5:d9:2e"
    rows = [(first, second, ratio) for ratio in (0.7, "", 0.7, 0.7)] + [(first, 3, 0), (3, second, 1), (first, 3, 1.0)]
    rows += [("", "", 0.1), (first, "", 0.1), ("", second, 0.1), (3, second, "9e-1"), (second, first, "")]
    trace = k7_bytes(rows)
    for data in (trace, packed(trace), packed(trace) * 2, trace.replace(b",100\n", b"\r\n")):
        problem = read(data, source=first, sink=second, min_pdr=0.7)
        assert (links_of(problem), problem.warnings) == ([(first, second, None, 0.7), ("3", second, None, 0.95)], ())


def test_a_trace_that_pandas_wrote_agrees_with_pandas(read):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"datetime": "2026-01-05", "src": rng.integers(0, 9, 30_000), "dst": rng.integers(9, 19, 30_000)}
    )
    frame["pdr"] = rng.random(len(frame))
    frame.loc[::50, "dst"] = np.nan
    means = frame.groupby(["src", "dst"]).pdr.mean()
    expected = sorted((str(a), str(int(b)), None, pytest.approx(mean, rel=1e-14)) for (a, b), mean in means.items())
    assert links_of(read(frame.to_csv(index=False), "site.k7", source=0, sink=9)) == expected
    unmarked = read(frame.to_csv(index=False), "site.csv", source=0, sink=9)
    assert links_of(unmarked) == expected
    assert "read as a trace" in unmarked.warnings[0]


def test_a_link_that_never_delivers_is_not_chosen(read):
    problem = read("src,dst,pdr\nctl,valve,0\nctl,a,1\na,valve,1\n")
    assert {link.tail for link in mcn.schedule(problem).design.actuation} == {"ctl", "a"}
    assert "a delivery ratio of 0 are left out: ctl->valve" in problem.warnings[0]


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        *(
            (f"src,dst,{heading}\nctl,valve,1", f"the column {heading} is ignored")
            for heading in ("ETX", "loss_%", "slto", "Slot (ms)")
        ),
        ("src,dst,slot,timeslot\nctl,valve,1,2", "timeslot is ignored, since slot is read"),
        ("src,dst,tx,rx\nctl,valve,100,90", "tx is ignored, since src is read"),
        ("src,dst,direction\nctl,valve,reverse", "line 2: 'reverse' in the column direction is ignored"),
        ("ctl,a\ntx,rx\nctl,valve", "line 1: this looks like a link"),
        ("src,dst\nctl,valve\nRelay,relay", "'relay' and 'Relay'"),
        ("src,dst\nctl,valve\n00:1a:2b,00-1A-2B", "look alike"),
        (",ctl,valve,mean\nctl,0,1,0.5\nvalve,1,0,0.5", "the column mean is read as a node"),
        (graph_bytes(graph_of([("ctl", "valve", 2)], names=["weight"]), "gexf"), "the attribute weight is ignored"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_may_have_mattered_is_warned_of(read, data, warning):
    assert warning in read(data).warnings[0]


def test_harmless_columns_are_not_warned_of(read):
    assert read("Id,src,dst,pdr,Type,Label,rssi,channel_offset,Comment\n1,ctl,valve,1,wifi,x,-70,3,\n").warnings == ()


def as_percent(sheet):
    sheet["D1"], sheet["B4"], sheet["A5"] = "pdr (%)", 7, 7
    sheet["B4"].number_format = sheet["A5"].number_format = "000"
    for cell in sheet["D"]:
        cell.number_format = "0%"


def test_a_workbooks_cells_mean_what_they_show(read):
    assert links_of(read(workbook_bytes(change=as_percent))) == sorted(LINKS)
    formula = workbook_bytes(change=lambda sheet: sheet.cell(3, 3, "=C2+1"))
    computed = with_part(
        formula, "sheet1.xml", lambda xml: xml.replace(b"</f><v />", b"</f><v>2</v>").replace(b"<v></v>", b"<v>2</v>")
    )
    assert links_of(read(computed)) == sorted(LINKS)
    with pytest.raises(mcn.InputError, match="sheet Sheet, row 3: slot: the formula has no stored value"):
        read(formula)


def test_one_of_several_sheets_is_named(read):
    def add_sheet(sheet):
        other = sheet.parent.create_sheet("Direct")
        other.append(["src", "dst"])
        other.append(["ctl", "valve"])

    data = workbook_bytes(change=add_sheet)
    assert links_of(read(data, sheet="direct")) == [("ctl", "valve", None, None)]
    for sheet, cause in ((None, r"several sheets hold links \(Sheet, Direct\)"), ("x", "no sheet 'x', only Sheet")):
        with pytest.raises(mcn.InputError, match=cause):
            read(data, sheet=sheet)


DRAWN = {
    "gexf": """<gexf xmlns="http://gexf.net/1.3"><graph><attributes class="edge">
      <attribute id="0" title="PDR"><default>0.5</default></attribute></attributes>
      <attributes class="node"><attribute id="0" title="floor"><default>3</default></attribute></attributes>
      <nodes><node id="0" label="ctl"/><node id="1" label="valve"/><node id="2" label="a"/></nodes>
      <edges><edge source="0" target="2"/><edge source="2" target="1" type="directed">
      <attvalues><attvalue for="0" value="1"/></attvalues></edge></edges></graph></gexf>""",
    "graphml": """<graphml xmlns:y="y"><key id="d" for="edge" attr.name="pdr"><default>0.5</default></key>
      <key id="n" for="node" attr.name="name"/><graph edgedefault="directed">
      <node id="n0"><data key="g"><y:Shape><y:NodeLabel>ctl<y:Model/></y:NodeLabel></y:Shape></data></node>
      <node id="n1"><data key="g"><y:NodeLabel>valve</y:NodeLabel></data></node><node id="a"/>
      <edge source="n0" target="a" directed="false"/><edge source="a" target="n1"><data key="d">1</data></edge>
      </graph></graphml>""",
    "gml": """# drawn\nCreator "igraph"\nVersion 1\ngraph\n[ directed 1 node [ id 0 name "ctl" graphics [ x 1.5 ] ]
      node [ id 1 name "valve" ] node [ id 2 name "a" ]
      edge [ source 0 target 2 directed 0 pdr 0.5 slot NaN ] edge [ source 2 target 1 pdr 1 ] ]""",
}


@pytest.mark.parametrize("form", DRAWN)
def test_graphs_with_labels_defaults_and_mixed_edges(read, form):
    assert links_of(read(DRAWN[form])) == [("a", "ctl", None, 0.5), ("a", "valve", None, 1), ("ctl", "a", None, 0.5)]


@pytest.mark.parametrize("form", GRAPHS)
def test_numbered_nodes_keep_their_numbers(read, form):
    problem = read(graph_bytes(nx.DiGraph([(2, 0), (0, 1)]), form), source=2, sink=1)
    assert [link[:2] for link in links_of(problem)] == [("0", "1"), ("2", "0")]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("ctl,a,0.9\na,valve,0.9\n", "without one the table is ambiguous"),
        ("0,1,2\n1,2,1\n2,0,1\n", "without one the table is ambiguous"),
        ("0,0.9,0\n0,0,0.9\n0,0,0\n", "without one the table is ambiguous"),
        ("Links from ctl to valve\nctl valve\n", "without one the table is ambiguous"),
        ("src,dst,pdr\nctl,valve,0.9\nctl,valve,0.8\n", "line 3: the link ctl->valve is repeated"),
        (
            "src,dst,Timeslot\nctl,valve,0\n",
            "line 2: Timeslot: is 0, but slots count from 1; name the column slot_offset",
        ),
        ("src,dst,slot_offset\nctl,valve,3\n", "line 2: slot_offset + 1: slot 4 is out of range"),
        ("src,dst,slot,Type\nctl,valve,1,Undirected\n", "line 2: a link with a slot needs a direction"),
        ("date,src,dst,pdr\n1,ctl,valve,1\n1,ctl,,1\n", "line 3: the link lacks its source or its destination"),
        ("src,dst,prr,delivery ratio\n", "mean the same"),
        ("src,dst\nctl,#REF!\n", "line 2: dst: the cell holds the error #REF!"),
        ("src,dst\nctl,Relay\nrelay,valve\n", "'relay' and 'Relay' are different nodes"),
        (",ctl,valve\nctl,0,90\nvalve,0,0\n", "line 2: pdr: 90 is over the limit of 1"),
        (",ctl,valve,ctl\nctl,0,1,0\nvalve,0,0,0\n", "2 columns for the node ctl"),
        (k7_bytes([("ctl", "valve", 1), ("ctl", "valve", 97)]), "line 4: pdr: 97 is over the limit of 1"),
        (K7_HEAD + "0,ctl,valve,11,-70,0,9,100\n", "line 3: the row has more cells"),
        (packed(k7_bytes([("ctl", "valve", 1)]))[:-9], "the gzip file is damaged or cut short"),
        (DRAWN["gexf"].replace('target="1"', 'target="9"'), "line 5: no node has the id 9"),
        (DRAWN["gexf"].replace('label="a"', 'label="ctl"'), "two nodes are called 'ctl'"),
        (DRAWN["gexf"].replace("</attvalues>", '<attvalue for="0" value="0"/></attvalues>'), "not '1 and 0'"),
        (DRAWN["graphml"].replace("</graph>", "</graph><graph/>"), "a second graph"),
        (DRAWN["graphml"].replace('<node id="a"/>', "<hyperedge/>"), "line 4: <hyperedge> joins more than two"),
        (DRAWN["graphml"][:-20], "not valid XML"),
        (DRAWN["gml"][:-1], "line 5: not valid GML: the [ here is never closed"),
        (workbook_bytes()[:-30], "no .xlsx workbook, or a damaged one"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "save link lists as .xlsx or CSV"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_an_unfit_file_gets_one_message(read, data, cause):
    with pytest.raises(mcn.InputError) as caught:
        read(data)
    assert cause in str(caught.value)
    assert "\n" not in str(caught.value)


def test_a_graph_object_is_read_like_a_file():
    network = {"source": "ctl", "sink": "valve", "links": graph_of(FROM_ZERO, names=("slot_offset", "PRR"))}
    assert links_of(problem_with(actuation=network)) == sorted(LINKS)


def test_weights_of_1_from_networkx_stay_fixed_and_are_warned_of():
    graph = nx.from_numpy_array(np.eye(3, k=1), create_using=nx.DiGraph)
    problem = problem_with(actuation={"source": 0, "sink": 2, "links": graph})
    assert [link.weight for link in problem.actuation.links] == [1, 1]
    assert "every edge has the weight 1" in mcn.schedule(problem).warnings[0]
    graph[0][1]["weight"] = 2
    assert problem_with(actuation={"source": 0, "sink": 2, "links": graph}).warnings == ()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (json.dumps({"nodes": [{"id": "ctl"}], "edges": []}, indent=1), "looks like JSON"),
        ("digraph site {\n ctl -> valve\n}", "looks like Graphviz"),
        ("*Vertices 2\n1 ctl\n2 valve\n*Arcs\n1 2", "looks like Pajek"),
        ("src,dst,slot\nctl,valve,1\nctl,valve,2\n", "repeated, with another slot"),
    ],
)
def test_a_refusal_names_the_format_or_the_disagreement(read, text, said):
    with pytest.raises(mcn.InputError, match=said):
        read(text.encode())
