"""HiGHS's solution files, as HiGHS itself writes them."""

import pytest

import polyopt_mcn as mcn
from polyopt_mcn.output.solution_files import read_solution

highspy = pytest.importorskip("highspy")


@pytest.fixture
def highs(tmp_path):
    mcn.export(mcn.load("paper-3-free").replace({"limits.input": 50}), tmp_path / "m.lp", method="lifted")
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(tmp_path / "m.lp"))
    return solver


@pytest.mark.parametrize("style", [0, 4], ids=["raw", "sparse"])
def test_the_point_is_read_and_passes(cli, highs, tmp_path, style):
    highs.run()
    highs.writeSolution("s.sol", style)
    answer = read_solution(tmp_path / "s.sol")
    values = [answer.values.get(name, 0) for name in highs.getLp().col_names_]
    assert (values, answer.objective) == (pytest.approx(highs.getSolution().col_value, abs=1e-12), pytest.approx(34.4))
    (tmp_path / "p.yaml").write_text(cli("examples", "paper-3-free")[1])
    assert cli("check", "p.yaml", "s.sol")[0] == 0


def test_a_file_without_a_usable_point_says_why(cli, highs, tmp_path):
    highs.writeSolution("none.sol", 0)
    assert read_solution(tmp_path / "none.sol").values == {}
    highs.run()
    highs.writeSolution("table.sol", 1)
    assert "write_solution_style = 0" in cli("check", "paper-3-free", "table.sol")[2]
    highs.writeSolution("cut.sol", 0)
    (tmp_path / "cut.sol").write_text("\n".join((tmp_path / "cut.sol").read_text().splitlines()[:9]))
    assert "ends before its values do" in cli("check", "paper-3-free", "cut.sol")[2]
