import json
import os
from importlib.resources import files

import jsonschema
import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import polyopt_mcn as mcn
from polyopt_mcn.examples import example_paths
from polyopt_mcn.problem.files import file_text
from polyopt_mcn.problem.schema import json_schema

CLEAN = """\
name: sample
plant: {domain: z, num: [1, 1.2], den: [1, -0.9, 0.2]}
slot: 0.01
period: 2
node_model: 2
actuation:
  source: "no"
  sink: "7"
  quantizer: {range: 500, step: 0.1}
  max_rate: 1500
  links:
  - {from: "no", to: Kühler, slot: 1}
  - {from: Kühler, to: "7", slot: 2}
"""
WITH_TABLE = CLEAN[: CLEAN.index("  links:")] + "  links_file: links.csv\n  min_pdr: 0.7\n"
TABLE = "src,dst,slot,pdr\nno,Kühler,1,0.9\nKühler,7,2,0.75\nno,7,1,0.5\n"


@pytest.fixture
def load(tmp_path):
    def read(text, table=None):
        for name, content in (("p.yaml", text), ("links.csv", table or "")):
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return mcn.load(tmp_path / "p.yaml")

    return read


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace('"', ""),
        CLEAN.replace("0.01", "1e-2"),
        CLEAN.replace("0.01", "10 ms").replace("1500", "1.5 kHz"),
        CLEAN.replace("num: [1,", "num: [0, 0, 1,").replace("period: 2", "period: 02"),
        CLEAN.replace("Kühler", "Ku\u0308hler", 1),
    ],
)
def test_files_as_people_save_them(load, saved):
    assert load(saved) == load(CLEAN)


@pytest.mark.parametrize(
    "plant",
    [
        "num: [5, 6], den: [5, -4.5, 1]",
        "zeros: [-1.2], poles: [0.5, 0.4], gain: 1",
        "A: [[0.9, -0.2], [1, 0]], B: [1, 0], C: [1, 1.2]",
    ],
)
def test_every_form_of_a_plant_has_the_same_cost(load, plant):
    other = load(CLEAN.replace("num: [1, 1.2], den: [1, -0.9, 0.2]", plant))
    assert mcn.solve(other).cost == pytest.approx(mcn.solve(load(CLEAN)).cost)


@pytest.mark.parametrize(
    "table",
    [
        *(TABLE.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", "\t").replace("\n", "\r\n"),
        TABLE.replace("src,dst,slot,pdr", "From,TO,Slot,PDR"),
        TABLE.replace("src,dst", "source,target"),
        "Links of hall 3\n\n" + TABLE,
        TABLE.replace("\n", ",note\n"),
        TABLE.replace("\n", "\n,,,\n\n"),
        TABLE.replace("0.9", "90%").replace("0.75", "75 %").replace("0.5", "50%"),
        TABLE.replace("pdr", "pdr (%)").replace("0.9", "90").replace("0.75", "75").replace("0.5", "50"),
    ],
)
def test_link_lists_as_spreadsheets_save_them(load, table):
    problem = load(WITH_TABLE, table)
    assert [(link.tail, link.head, link.slot, link.pdr) for link in problem.actuation.links] == [
        ("no", "Kühler", 1, 0.9),
        ("Kühler", "7", 2, 0.75),
    ]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (TABLE.replace("0.75", "75"), "links.csv, line 3: pdr: 75 is over the limit of 1; write a percentage"),
        (TABLE.replace("0.75", "0,75"), "links.csv, line 3: the row has more cells"),
        (TABLE.replace("Kühler", "Щиф").encode("cp1251"), "line 2: 'Ùèô' looks like another code page"),
        (TABLE.replace("pdr", "pdr,comment").replace(".", ","), "line 2: the delivery ratio looks split"),
        (TABLE.replace("slot", "from"), "mean the same"),
        (TABLE.replace("src", "a"), "no header"),
        (TABLE.replace("no,7", '"no,7'), "line 4: the row cannot be read"),
    ],
)
def test_an_ambiguous_link_list_is_refused(load, table, cause):
    with pytest.raises(mcn.InputError) as caught:
        load(WITH_TABLE, table)
    assert cause in str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("slot: 2}", 'slot: 2}\n  - {from: "7", to: Kühler, slot: 1}', "cycle"),
        ("slot: 2}", "slot: 3}", "line 13: actuation.links[1].slot: slot 3 is out of range"),
        ('to: "7"', "to: x", "no route"),
        ("num: [1, 1.2]", "num: [1, 1, 1, 1]", "line 2: plant: the plant is improper"),
        ("1.2", ".nan", "line 2: plant.num[1]: must be a finite number, not NaN"),
        ("period", "perod", "line 4: perod: unknown key; did you mean 'period'?"),
        ("period: 2", "period: 2\nperiod: 3", "line 5: period: the key is repeated"),
        ("0.01", "0,01", "write a decimal point"),
        ("0.01", "10 kHz", "the unit 'kHz' does not fit"),
        ("  quantizer: {range: 500, step: 0.1}\n", "", "needs a quantizer"),
        ("slot: 1}", "slot: 1, weight: 2}", "all links or of none"),
        ("domain: z", "domain: z, delay: 0.03", "whole frames"),
        ("period: 2", "period: 2\nreference: 0", "must not be 0"),
        ("period: 2", "period: 1e9", "over the limit"),
        ("period: 2", "period: 2\ncontroller: {order: 1e9}", "over the limit"),
        ("domain: z", "domain: z, delay: 1e9", "over the limit"),
        ("den: [1,", "den: [" + "1, " * 200, "over the limit"),
        ("sample", "[" * 100 + "]" * 100, "nesting is over the limit"),
        ("sample", "!!python/object:os.system x", "not supported"),
    ],
)
def test_each_fault_gets_one_clear_message_and_status_2(cli, tmp_path, old, new, message):
    (tmp_path / "p.yaml").write_text(CLEAN.replace(old, new), encoding="utf-8")
    status, output, errors = cli("solve", "p.yaml")
    assert (status, output) == (2, "")
    assert errors.startswith("error: p.yaml, line ")
    assert message in errors
    assert errors.count("\n") == 1


def test_all_faults_are_reported_at_once_with_their_lines(load):
    with pytest.raises(mcn.InputError) as caught:
        load(CLEAN.replace("0.01", "-1").replace("max_rate", "maxrate").replace("slot: 2}", "slot: 5}"))
    assert [line.split(", line ")[1].split(":")[0] for line in str(caught.value).splitlines()] == ["3", "10", "13"]


def test_idle_links_and_unknown_senders_are_warned_of(load):
    problem = load(CLEAN + "  - {from: Kühler, to: nowhere, slot: 2}\n  radio: {together: [[no, Kuhler]]}\n")
    assert [text.rpartition(": ")[2] for text in mcn.solve(problem).warnings] == ["Kühler->nowhere", "Kuhler"]


def test_a_weight_column_is_not_dropped_silently(load):
    with pytest.warns(UserWarning, match="the column weight is ignored"):
        assert load(WITH_TABLE, TABLE.replace("pdr", "pdr,Weight")) == load(WITH_TABLE, TABLE)


def test_an_alias_bomb_and_a_huge_file_are_refused(load):
    bomb = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(30))
    for text in (bomb, "#" * 2**25):
        with pytest.raises(mcn.InputError, match="over the limit"):
            load(text)


@pytest.mark.parametrize("suffix", [".yaml", ".json"])
@pytest.mark.parametrize("name", ['a: "b" #', "null", "1e3", "😀 \\n", "sample"])
def test_a_written_problem_reads_back_unchanged(load, suffix, name):
    problem = load(CLEAN).replace(name=name)
    assert load(file_text(problem, suffix)) == problem


def test_the_shipped_schema_is_current_and_fits_the_examples():
    schema = json.loads(files("polyopt_mcn").joinpath("problem.schema.json").read_text())
    assert schema["properties"].keys() == json_schema()["properties"].keys()
    assert {name: part["properties"].keys() for name, part in schema["$defs"].items()} == {
        name: part["properties"].keys() for name, part in json_schema()["$defs"].items()
    }
    for path in example_paths().values():
        jsonschema.validate(yaml.safe_load(path.read_text()), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(CLEAN.replace("period", "perod")), schema)


PIECES = [
    *"[]{}:,-&*!|>\"'#%\n\t\0\\",
    "<<: ",
    "&a ",
    "*a",
    "1e999",
    "-0",
    ".nan",
    "null",
    "? ",
    "---\n",
    "\udcff",
    "9" * 5000,
]


def mutated(text, rng):
    for _ in range(rng.integers(1, 4)):
        place = rng.integers(len(text))
        text = text[:place] + PIECES[rng.integers(len(PIECES))] * rng.integers(2) + text[place + rng.integers(6) :]
    return text.encode("utf-8", "surrogateescape")


def test_only_input_errors_escape_the_readers(load):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(int(os.environ.get("FUZZ_ROUNDS", "300"))):
        for arguments in ([mutated(CLEAN, rng)], [WITH_TABLE, mutated(TABLE, rng)]):
            try:
                load(*arguments)
            except mcn.InputError:
                refused += 1
    assert refused > 100


json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["from", "to", "A", "range"]), inner),
    max_leaves=5,
)
PATHS = [
    "name",
    "plant",
    "plant.num",
    "plant.poles",
    "plant.A",
    "slot",
    "period",
    "controller",
    "limits.input",
    "radio.together",
]
PATHS += [
    f"actuation{key}" for key in ("", ".source", ".links", ".links.0", ".links.0.slot", ".node_max_rate", ".links_file")
]


@settings(max_examples=int(os.environ.get("FUZZ_ROUNDS", "300")))
@given(st.sampled_from(PATHS), json_values)
def test_any_value_anywhere_is_taken_or_refused(path, value):
    try:
        problem = mcn.load("paper-3-free").replace({path: value})
    except mcn.InputError:
        return
    assert mcn.Problem.from_dict(problem.to_dict()) == problem


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('{"format": 1, "method": "auto", "status": "optimal", "cost": 2}', "a saved result, not a problem"),
        (CLEAN + "limits: {input: {min: 0, max: 24}}", r"a pair \[lowest, highest\]"),
        ("plant: {domain: s, A: [0 1; 0 0], B: [0; 1], C: eye(2)}\nslot: 1\nperiod: 1", r"C: functions such as eye"),
    ],
)
def test_a_natural_mistake_gets_one_message_with_its_cause(tmp_path, text, said):
    (tmp_path / "mistake.yaml").write_text(text)
    with pytest.raises(mcn.InputError, match=said) as refusal:
        mcn.load(tmp_path / "mistake.yaml")
    assert "\n" not in str(refusal.value)


def test_paths_take_keys_in_any_case_and_keep_the_case_of_nodes():
    problem = mcn.load("motor-speed")
    changed = problem.replace({"Limits.INPUT": 30, "Actuation.Links.0.PDR": 0.5})
    assert changed == problem.replace({"limits.input": 30, "actuation.links.0.pdr": 0.5}) != problem
    with pytest.raises(mcn.InputError, match="V1: no link has this node"):
        problem.replace({"actuation.node_max_rate.V1": 2000})
    assert mcn.sweep(problem, "Input", [30])[0].result.cost == pytest.approx(mcn.solve(changed).cost)
    with pytest.raises(mcn.InputError, match="'overshoot' cannot be swept: give order, max_rate"):
        mcn.sweep(problem, "overshoot", [1])
