"""Graphs as drawing programs and network archives have them: their directions, labels and headings."""

import io
import re

import networkx as nx
import pandas as pd
import pytest

import polyopt_mcn as mcn
from sample_files import csv_bytes, graph_bytes, links_of, problem_with, with_links, workbook_bytes
from support import ROOT

FORWARD, BACK = [("a", "valve")], [("valve", "a")]


@pytest.fixture
def read(tmp_path):
    return lambda data, **network: with_links(tmp_path / "links", data, **network)


def beside_the_route(problem):
    """The links but ctl->valve, which keeps the network connected."""
    return [link[:2] for link in links_of(problem) if "ctl" not in link]


def yed_graphml(drawing):
    return f"""<graphml xmlns:y="y"><key id="s" for="edge" attr.name="slot"/><graph edgedefault="directed">
      <node id="ctl"/><node id="a"/><node id="valve"/><edge source="ctl" target="valve"/>
      <edge source="a" target="valve">{drawing}</edge></graph></graphml>"""


def arrows(source, target):
    return f'<data key="g"><y:PolyLineEdge><y:Arrows source="{source}" target="{target}"/></y:PolyLineEdge></data>'


def gml(graphics, creator="yFiles"):
    return f"""Creator "{creator}" graph [ directed 1 node [ id ctl ] node [ id a ] node [ id valve ]
      edge [ source a target valve graphics [ fill "#000000" {graphics} ] ] edge [ source ctl target valve ] ]"""


def gexf(graph="", edge=""):
    return f"""<gexf version="1.0"><graph {graph}><nodes><node id="ctl"/><node id="a"/><node id="valve"/></nodes>
      <edges><edge source="ctl" target="valve"/><edge source="a" target="valve" {edge}/></edges></graph></gexf>"""


def typed(word, heading="Type"):
    return csv_bytes([("Source", "Target", heading), ("ctl", "valve", ""), ("a", "valve", word)])


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (yed_graphml(arrows("none", "standard")), FORWARD),
        (yed_graphml(arrows("delta", "none")), BACK),
        (yed_graphml(arrows("standard", "white_delta")), FORWARD + BACK),
        (yed_graphml(arrows("none", "none")), FORWARD + BACK),
        (yed_graphml('<data key="s">1</data>' + arrows("none", "none")), FORWARD),
        (gml('targetArrow "standard"'), FORWARD),
        (gml('sourceArrow "standard"'), BACK),
        (gml('sourceArrow "standard" targetArrow "standard"'), FORWARD + BACK),
        (gml('arrow "first"'), BACK),
        (gml(""), FORWARD + BACK),
        (gml("", "Cytoscape"), FORWARD),
        (gexf(edge='type="dir"'), FORWARD),
        (gexf('edges="directed"'), FORWARD),
        *((gexf('defaultedgetype="directed"', f'type="{word}"'), FORWARD + BACK) for word in ("und", "sim", "dou")),
        *((typed(word), FORWARD) for word in ("Orienté", "gerichtet", "Dirigida", "有向", "->", "NaN")),
        *(
            (typed(word), FORWARD + BACK)
            for word in ("Non orienté", "No dirigida", "Não direcionado", "non-directed", "Неориентированное", "无向")
        ),
        (typed("Ungerichtet", "Typ"), FORWARD + BACK),
    ],
    ids=lambda value: "",
)
def test_an_edges_direction(read, data, expected):
    problem = read(data)
    assert (beside_the_route(problem), problem.warnings) == (expected, ())


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        (typed("Suuntaamaton"), "line 3: 'Suuntaamaton' in the column Type is ignored"),
        (gexf('edges="directed"', 'type="sideways"'), "line 2: a direction that is neither"),
        (yed_graphml('<data key="g"><y:PolylineEdgeStyle/></data>'), "yEd Live's arrowheads are not read"),
    ],
    ids=range(3),
)
def test_a_direction_that_is_not_understood_is_warned_of(read, data, warning):
    problem = read(data)
    assert beside_the_route(problem) == FORWARD
    assert warning in problem.warnings[0]


def labelled(form, *labels):
    """A chain of nodes 0, 1 and so on, with these labels."""
    graph = nx.path_graph(len(labels), nx.DiGraph)
    nx.set_node_attributes(graph, dict(enumerate(labels)), "label")
    if form != "gml":
        return graph_bytes(graph, form)
    nodes = "".join(f'node [ id {node} label "{label}" ]' for node, label in enumerate(labels))
    return f"graph [ directed 1 {nodes} {''.join(f'edge [ source {a} target {b} ]' for a, b in graph.edges)} ]"


@pytest.mark.parametrize("form", ["gml", "graphml", "gexf"])
def test_nodes_that_share_a_label_stay_apart(read, form):
    data = labelled(form, "ctl", "None", "None", "valve")
    problem = read(data)
    chain = [("None (1)", "None (2)"), ("None (2)", "valve"), ("ctl", "None (1)")]
    assert [link[:2] for link in links_of(problem)] == chain
    assert "named with their ids: None (1), None (2)" in problem.warnings[0]
    assert read(data, sink="None (2)").actuation.sink == "None (2)"
    assert read(data, source=0, sink=2).warnings == ()
    with pytest.raises(mcn.InputError, match=re.escape("are called 'None'; name one of 'None (1)', 'None (2)'")):
        read(data, sink="None")


@pytest.mark.parametrize("sink", ["valve\nhall 2", "valve hall 2"])
def test_a_label_of_two_lines_is_one_name(read, sink):
    label = "valve \nhall 2"
    files = [labelled(form, "ctl", label) for form in ("gml", "graphml", "gexf")]
    for data in (*files, workbook_bytes([("src", "dst"), ("ctl", label)]), f'src,dst\nctl,"{label}"\n'):
        assert links_of(read(data, sink=sink)) == [("ctl", "valve hall 2", None, None)]


def test_an_edge_from_a_node_to_itself_is_left_out(read):
    problem = read(graph_bytes(nx.DiGraph([("ctl", "valve"), ("valve", "valve")]), "gml"))
    assert links_of(problem) == [("ctl", "valve", None, None)]
    assert "to itself are left out: valve" in problem.warnings[0]


@pytest.mark.parametrize("entry", ['PDR(%) "90"', "pdr_% 90", "delivery-ratio 0.9", "Qualité 3 # good\n pdr 0.9"])
def test_a_gml_key_may_be_any_columns_title(read, entry):
    data = f"# saved\ngraph [ directed 1 node [ id ctl ] node [ id valve ] edge [ source ctl target valve {entry} ] ]"
    assert links_of(read(data)) == [("ctl", "valve", None, 0.9)]


def test_no_pattern_repeats_a_group_possessively():
    """Python 3.11.0 to 3.11.4 match those wrongly, and the tests may never run there."""
    sources = [path for package in ("polyopt_mcn", "formulations") for path in (ROOT / package).rglob("*.py")]
    assert [path.name for path in sources if re.search(r"(?<!\\)\)[*+?]\+", path.read_text(encoding="utf-8"))] == []


@pytest.mark.parametrize("convert", [lambda frame: frame, pd.DataFrame.convert_dtypes], ids=["NaN", "NA"])
def test_the_empty_cells_of_a_data_frame_give_nothing(convert):
    text = "source,target,slot,pdr,weight,max_rate,Type\n0,1,1,,,,\n1,2,,0.5,,,Undirected\n,,,,,,\n"
    graph = nx.from_pandas_edgelist(convert(pd.read_csv(io.StringIO(text))), edge_attr=True, create_using=nx.DiGraph)
    problem = problem_with(actuation={"source": 0, "sink": 2, "links": graph})
    links = [(float(tail), float(head), *rest) for tail, head, *rest in links_of(problem)]
    assert (links, problem.warnings) == ([(0, 1, 1, None), (1, 2, None, 0.5), (2, 1, None, 0.5)], ())
    graph.add_edge(2, float("nan"))
    with pytest.raises(mcn.InputError, match="lacks an end"):
        problem_with(actuation={"source": 0, "sink": 2, "links": graph})
