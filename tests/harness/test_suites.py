import pytest

from polyopt_mcn import InputError, suite, verify
from polyopt_mcn.engine.saved_results import read_results
from polyopt_mcn.harness.known import SHIPPED, Known, read_known, shipped
from polyopt_mcn.harness.suites import digest, load_problem, load_suites
from support import EXPECTED


def test_generated_suites_never_change():
    standard = load_suites(["standard"])
    assert len(standard) >= 200
    assert digest([instance.content_hash for instance in standard])[:16] == "41dd74e253dd97d9"
    assert digest([instance.content_hash for instance in load_suites(["hard", "robust"])])[:16] == "e8226747e0d130b7"
    assert load_suites(["poles:1"])[0].problem.plant != standard[0].problem.plant


def test_every_named_problem_ships_with_its_values():
    assert [
        instance.problem.name
        for instance in load_suites(["standard", "hard", "robust"])
        if not shipped(instance.content_hash)
    ] == []


@pytest.mark.parametrize("instance", load_suites(["hard"]), ids=lambda instance: instance.problem.name)
def test_a_best_known_design_passes_at_its_cost(instance):
    known, (saved,) = shipped(instance.content_hash), read_results(SHIPPED / f"{instance.problem.name}.json")
    verification = verify(instance.problem, saved.design)
    assert verification.ok
    assert known.lower_bound <= known.cost == pytest.approx(verification.cost, rel=1e-9)


def test_named_suites_files_and_folders(named_problems):
    folder = named_problems("a", "b")
    (folder / "notes.json").write_text("{}")
    assert [len(load_suites([source])) for source in ("paper", "plants", "maglev", str(folder))] == [10, 11, 1, 2]
    (folder / "bad.yaml").write_text("plant: 1")
    with pytest.raises(InputError, match=r"bad\.yaml, line 1"):
        load_suites([str(folder)])


def test_a_generated_problem_is_found_by_the_name_that_a_report_shows():
    for problem in suite("smoke:7", "hard-both", "robust")[::5]:
        assert load_problem(problem.name) == problem
    with pytest.raises(InputError, match="poles-00 to poles-47"):
        load_problem("poles-48")


def test_problems_keep_their_family_unless_they_are_changed():
    problems = suite("maglev", "poles-28")
    instances = load_suites([*problems, *(problem.replace(reference=2) for problem in problems)])
    assert [instance.family for instance in instances] == ["plants", "poles", "files", "files"]
    assert [shipped(instance.content_hash) is None for instance in instances] == [False, False, True, True]


def test_shipped_values_agree_with_the_reference_costs():
    for instance in load_suites(["paper", "plants"]):
        known, expected = shipped(instance.content_hash), EXPECTED[instance.problem.name]
        assert known.infeasible == expected.get("infeasible", False)
        if not known.infeasible:
            assert [known.cost, known.lower_bound] == pytest.approx([expected["cost"]] * 2, rel=2e-6)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("k.yaml", "a: {optimum: 2}\nb: 3\nc: {infeasible: true, evidence: by hand}"),
        ("k.json", '{"a": {"cost": 2, "lower_bound": 2}, "b": {"cost": 3}, "c": {"infeasible": true}}'),
        ("k.csv", "problem,variables,best_cost,best_bound,infeasible\na,7,2,2,False\nb,7,3,,\nc,7,,,True\n"),
    ],
)
def test_known_values_in_each_form(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert read_known(tmp_path / name) == {"a": Known(2, 2), "b": Known(3), "c": Known(infeasible=True)}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("k.yaml", "a: 1\nb: {cots: 2}", "line 2: b: give at least one of"),
        ("k.yaml", "a: {cost: 1, lower_bound: 2}", "line 1: a: the lower bound 2 lies above"),
        ("k.yaml", "a: {cost: .nan}", "line 1: a: cost must be a finite number"),
        ("k.yaml", "[1, 2]", "map each problem's name"),
        ("k.csv", "problem,cost\na,1\na,2", "line 3: a: the problem is repeated"),
        ("k.csv", "cost\n1", "line 2: each row needs a name"),
    ],
)
def test_bad_known_values_are_named_by_their_line(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_known(tmp_path / name)
