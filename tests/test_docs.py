"""The manual's examples run as they stand. A block whose first line names a file is that file."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

import polyopt_mcn as mcn
from polyopt_mcn.engine import registry
from polyopt_mcn.engine.workers import Worker
from support import install_plugin

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.fixture
def run_commands(cli, monkeypatch):
    """Commands and their workers run in this process, and reports draw no plots: else the pages take minutes."""
    monkeypatch.setattr("polyopt_mcn.harness.report.figures", lambda *_: [])
    monkeypatch.setattr(Worker, "call", lambda _, function, *arguments, **limits: function(*arguments))

    def run(text):
        for line in text.splitlines():
            if line.startswith("polyopt-mcn "):
                words, expected = shlex.split(line, comments=True)[1:], re.search(r"# exit status (\d)", line)
                redirected = words[-2:-1] == [">"]
                code, out, errors = cli(*(words[:-2] if redirected else words))
                assert code == (int(expected[1]) if expected else 0), f"{line}\n{errors}"
                if redirected:
                    Path(words[-1]).write_text(out, encoding="utf-8")

    return run


@pytest.mark.parametrize(
    "page", [page for page in PAGES if {"sh", "python"} & dict(blocks(page)).keys()], ids=lambda page: page.name
)
def test_the_examples_run(page, run_commands, tmp_path, monkeypatch):
    names = {}
    for kind, text in blocks(page):
        if file := re.match(r"# (\w+\.\w+)\n", text):
            Path(file[1]).write_text(text, encoding="utf-8")
        elif kind == "toml":
            points = tomllib.loads(text)["project"]["entry-points"]["polyopt_mcn.formulations"]
            module = next(iter(points.values())).partition(":")[0]
            install_plugin(tmp_path, module, Path(f"{module}.py").read_text(), points)
            monkeypatch.syspath_prepend(tmp_path)
            monkeypatch.setattr(registry, "_entry_points", registry._entry_points.__wrapped__)
        elif kind == "python":
            exec(text, names)
        elif kind == "sh":
            run_commands(text)
    if page.name == "plugins.md":
        assert "| average | 1 | 100 |" in Path("average-results/summary.md").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_what_a_page_points_to_exists(page):
    text = page.read_text(encoding="utf-8")
    tests = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    assert [link for link in re.findall(r"\]\(([\w./-]+)", text) if not (page.parent / link).exists()] == []
    assert [path for path in re.findall(r"`(\w+/[\w/]+\.py)`", text) if not (ROOT / path).exists()] == []
    assert [name for name in re.findall(r"`(test_\w+)`", text) if f"def {name}(" not in tests] == []


def test_every_public_name_is_on_the_api_page():
    listed = re.findall(r"^::: \S+\.(\w+)$", (ROOT / "docs/api.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert set(mcn.__all__) <= set(listed)


def test_the_first_page_and_the_navigation_list_every_page():
    names = {page.name for page in PAGES} - {"README.md", "index.md"}
    for listing in ("docs/index.md", "mkdocs.yml"):
        assert names - set(re.findall(r"[\w-]+\.md", (ROOT / listing).read_text(encoding="utf-8"))) == set()
