"""Problem files as people type and paste them."""

import warnings

import pytest

import polyopt_mcn as mcn
from polyopt_mcn.problem.readers import text_files, unpacking

CLEAN = """\
name: hall
plant:
  domain: s
  A: [[0, 1], [0, -2]]
  B: [0, 1]
  C: [1, 0]
slot: 0.01
period: 5
actuation:
  source: Null
  sink: Łódź
  links:
  - {from: Null, to: Łódź, slot: 1}
"""
JSON = """\
// A hall
{"name": "hall", /* "name": "other",
  */ "plant": {"domain": "s", "A": "[0 1; 0 -2]", "B": [0, 1], "C": [1, 0]},
 "slot": 0.01,// it's 10 ms
 "period": 5/* slots */,
 "$schema": "https://example.org/a/*.json",
 "actuation": {"source": "Null", "sink": "Łódź", "links": [{"from": "Null", "to": "Łódź", "slot": 1},]},
};
"""
A = "[[0, 1], [0, -2]]"


@pytest.fixture
def load(tmp_path):
    def read(text, table=b""):
        (tmp_path / "p.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        (tmp_path / "links.csv").write_bytes(table)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return mcn.load(tmp_path / "p.yaml")

    return read


@pytest.mark.parametrize(
    "text",
    [
        JSON,
        f"```json\n{JSON}```",
        f"Here is the file:\n\n```yaml\n{CLEAN}```\nTell me: does it work?\n",
        f"~~~\n{CLEAN.replace('period: 5', '')}~~~\nperiod: 5\n",
        CLEAN + "```\n",
        CLEAN.replace(" ", "\u00a0"),
        CLEAN.replace("\n", "\u00a0\n\u200b"),
        CLEAN.replace("]\n", "];\n").replace("5\n", "5; # slots\n").replace(": s\n", ": s;\n").replace("}", "};"),
        CLEAN.replace("name", "Name").replace("plant", "PLANT").replace("A:", "a:").replace("from", "From"),
        CLEAN.replace("slot", "Slot").replace("links", "LINKS").replace("source", "Source"),
        CLEAN.replace(A, "[0 1; 0 -2]; % dynamics"),
        CLEAN.replace(A, "[0 1\n      0 -2]"),
        CLEAN.replace(A, "[0, 1\n      0, -2];"),
        CLEAN.replace(A, "[0 1;\n      0 ...\n -2]"),
        CLEAN.replace(A, "[[0 1]; [0 -2]]").replace("B: [0, 1]", "B: [0 1]';"),
        CLEAN.replace(A, "[0 0; 1 -2]'"),
        (CLEAN + "encoding: windows-1250").encode("cp1250"),
        ("# -*- coding: iso-8859-2 -*-\n" + CLEAN).encode("iso-8859-2"),
        CLEAN + "encoding: cp1250",
    ],
    ids=range(19),
)
def test_it_reads_as_the_clean_file(load, text):
    problem = load(text)
    assert (problem, problem.warnings) == (load(CLEAN), ())


@pytest.mark.parametrize("name", ["a\u00a0b", '"a:\u00a0b;"', "a//b", '"/* a */"', "'[1];'", "a; b"])
def test_tidying_leaves_names_alone(load, name):
    assert load(CLEAN.replace("hall", name)).name == name.strip("\"'")
    assert load(f"{{name: {name},\nslot: 1, period: 1, plant: {{domain: z, num: 1, den: 1 0}}}}").name == name.strip(
        "\"'"
    )


def test_only_keys_lose_their_letter_case(load):
    rated = CLEAN + "  Quantizer: {Range: 1, STEP: 1}\n  Node_Max_Rate: {Slot: 900}\nNODE_MODEL: 2\n"
    assert load(rated.replace("Null", "Slot")).actuation.node_max_rate == {"Slot": 900}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "Period: 6\n", "line 14: Period: the key is repeated"),
        (CLEAN.replace("period: 5", "PERIOD: -5"), "line 8: period: must be at least 1"),
        (f"```\n{CLEAN.replace('5', '0')}```", "line 9: period"),
        (JSON.replace("5/*", "0/*"), "line 5: period"),
        (JSON.replace("slots */", "slots"), "line 5: the comment that starts here is never closed"),
        (CLEAN.replace("B:", "B ="), "write key: value"),
        (CLEAN.replace("slot: 0", "// timing\nslot: 0"), "start a comment with #"),
        (CLEAN.replace("period: 5", "period:5"), "put a space after the colon"),
        (CLEAN.replace("[0, 1]\n", "[0, 1]; C: [1, 0]\n"), "remove the semicolon"),
        (CLEAN + "limits: {input: 1,5}", "write a decimal point"),
        (CLEAN + "encoding: unicode_escape", "line 14: encoding: 'unicode_escape' is no known encoding"),
        (CLEAN + "  encoding: cp1250", "only goes with links_file"),
    ],
    ids=range(12),
)
def test_a_fault_is_named_at_its_line(load, text, message):
    with pytest.raises(mcn.InputError) as caught:
        load(text)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("plant", "suspect"),
    [
        ("num: [0,5], den: [1, -0.5]", "0.5"),
        ("num: [0,01], den: [1,3,2]", "0.01"),
        ("num: '[0,5]', den: [1, 1]", "0.5"),
        ("num: [2,5], den: [1, 3, 2]", "2.5"),
        ("num: [1], den: [1,-0,5]", "-0.5"),
        ("num: [1], den: [1, 2,5, 0.3]", "2.5"),
        ("poles: [-1,5], gain: 1", "-1.5"),
        ("num: [0, 5], den: [1, 5]", None),
        ("num: [1], den: [1,5]", None),
        ("num: [2,5], den: [1,3,2]", None),
        ("poles: [-1,-5], gain: 1", None),
        ("num: [1,0.05], den: [1,0,1.05]", None),
        ("A: [[0,1],[0,-2]], B: [0,1], C: [1,0]", None),
    ],
)
def test_a_list_that_looks_like_one_number_is_warned_of(load, plant, suspect):
    found = load(f"slot: 1\nperiod: 1\nlimits: {{input: [0,5]}}\nplant: {{domain: s, delay: 1, {plant}}}").warnings
    assert ["line 4: plant." in text and f"looks like {suspect} " in text for text in found] == [True] * bool(suspect)


def test_a_guessed_encoding_is_warned_of_and_can_be_named(load):
    text = CLEAN[: CLEAN.index("  links:")].replace("Łódź", "valve") + "  links_file: links.csv\n"
    table = "src,dst\nNull,Łódź\nŁódź,valve\n"

    def relay(problem):
        return problem.actuation.links[0].head, problem.warnings

    name, (warning,) = relay(load(text, table.encode("cp1250")))
    assert name == "£ódŸ"
    assert "links.csv, line 2: the encoding is not UTF-8, and the guess Windows-1252 gives '£ódŸ'" in warning
    assert relay(load(text + "  encoding: Windows-1250", table.encode("cp1250"))) == ("Łódź", ())
    assert relay(load(text + "encoding: cp852", table.encode("cp852"))) == ("Łódź", ())
    assert relay(load(text + "encoding: cp852", table.encode())) == ("Łódź", ())
    assert relay(load(text, f"# encoding: cp1250\n{table}".encode("cp1250"))) == ("Łódź", ())
    assert relay(load(text + "  encoding: shift-jis", table.replace("Łódź", "弁").encode("sjis"))) == ("弁", ())
    assert "looks like UTF-8" in load(text + "  encoding: latin-1", table.replace("Łódź", "é").encode()).warnings[0]
    assert "the guess" in load(CLEAN.encode("cp1250")).warnings[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("size", [2, 3, 5, 7])
def test_the_text_does_not_depend_on_where_blocks_end(tmp_path, monkeypatch, encoding, size):
    monkeypatch.setattr(unpacking, "BLOCK_BYTES", size)
    (tmp_path / "t").write_bytes("Łódź\r\n😀\r\r\nab\rc\r\r\r\n\nd\r\x1a".encode(encoding))
    assert text_files.read_text(tmp_path / "t") == "Łódź\n😀\nab\nc\n\n\nd\n"
