"""Suites: named ones, generated ones, and any files or folders."""

import hashlib
import json
import os
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ..errors import InputError
from ..examples import example_paths
from ..model.conditions import paper_conditions
from ..model.system import System
from ..output.model_files import MANIFEST
from ..problem import Problem, load
from ..problem.faults import printable
from ..problem.readers.text_files import read_text
from ..programs import PolynomialProgram, is_program_file
from . import loading
from .families import ALL_FAMILIES, FAMILIES, HARD_FAMILIES, generate

load_problem = loading.load

Source = Problem | PolynomialProgram | str | os.PathLike[str]

_BUNDLED = ("paper", "plants")
SUITES = (*_BUNDLED, "smoke", "standard", "hard", *ALL_FAMILIES)

_PLANTS = (
    "aircraft-pitch",
    "ball-and-beam",
    "cruise-control",
    "distillation-column",
    "fractional-dead-time",
    "maglev",
    "motor-position",
    "motor-speed",
    "pendulum-cart",
    "pendulum-cart-weak-motor",
    "tanks-order-400",
)
_SMOKE = (("poles", 0), ("order", 0), ("signs", 8), ("rates", 0), ("poles", 28), ("limits", 0))
_GROUPS = {"standard": FAMILIES, "hard": HARD_FAMILIES}
_SUFFIXES = (".yaml", ".yml", ".json", ".jsonc", ".pip", ".lp")


@dataclass(frozen=True)
class Instance:
    problem: Problem | PolynomialProgram
    family: str
    """The problem's class in the report."""
    file_stem: str | None = None
    """Published tables know a program by its file, whatever name it has inside."""

    @cached_property
    def content_hash(self) -> str:
        """Of the validated problem, so that comments and layout do not count, and a `links_file` does."""
        data = self.problem.to_dict()
        # Stored folders know a plant by its num and den alone.
        data.get("plant", {}).pop("written", None)
        return digest(data)

    @property
    def size(self) -> int:
        """How many numbers an answer chooses, whatever the form: a program's variables, or the weights and d."""
        if isinstance(self.problem, PolynomialProgram):
            return len(self.problem.variables)
        links = sum(len(network.links) for network in self.problem.networks.values())
        return links + self.problem.controller.order + 1

    @property
    def conditions_hold(self) -> bool | None:
        """Whether all of the paper's conditions hold; None without a schedule, and for a program."""
        return self._traits[0]

    @property
    def plainly_infeasible(self) -> bool:
        """Whether the library sees that there is no design before it calls any method."""
        return self._traits[1]

    @cached_property
    def _traits(self) -> tuple[bool | None, bool]:
        if isinstance(self.problem, PolynomialProgram):
            return None, bool(self.problem.obstacle)
        try:
            system = System(self.problem)
            return all(paper_conditions(system).values()), bool(system.obstacle)
        except InputError:
            return None, False


def digest(data: object) -> str:
    """The SHA-256 of JSON data."""
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def is_suite(source: str) -> bool:
    """Whether this names a suite or a folder, and not one problem."""
    return _names_suite(source) or os.path.isdir(source)


def load_suites(
    sources: Iterable[Source], warn: Callable[[str], None] = lambda text: None, others: Collection[Path] = ()
) -> list[Instance]:
    """Each source is a problem or its name, a program, a file, a folder, or a suite as `name` or `name:seed`.

    `others` are resolved paths of files that a folder may hold beside its problems.
    """
    instances: dict[str, Instance] = {}
    faults: list[str] = []
    for given in sources:
        if not isinstance(given, Problem | PolynomialProgram | str | os.PathLike):
            raise InputError(
                f"expected a Problem, a PolynomialProgram, a path or a suite's name, not {printable(given)}"
            )
        source = os.fspath(given) if isinstance(given, str | os.PathLike) else ""
        if isinstance(given, Problem | PolynomialProgram):
            found = [Instance(given, _family_of(given) if isinstance(given, Problem) else "files")]
        elif isinstance(given, str) and _names_suite(source):
            found = _named(*source.partition(":")[::2])
        elif generated := _generated(source):
            found = [generated]
        else:
            found = _from_files(source, warn, others, faults.append)
        instances |= {instance.content_hash: instance for instance in found if instance.content_hash not in instances}
    if faults:
        raise InputError("\n".join(faults))
    return list(instances.values())


def _from_files(
    source: str, warn: Callable[[str], None], others: Collection[Path], fail: Callable[[str], None]
) -> list[Instance]:
    """From one file or example, or from a folder."""
    is_folder, found = os.path.isdir(source), []
    family = Path(source).resolve().name if is_folder else "files"
    for path in _problem_files(Path(source), warn, others) if is_folder else [source]:
        try:
            found.append(Instance(load_problem(path), family, Path(path).stem if is_program_file(path) else None))
        except InputError as error:
            # Published collections mix programs that we take with others, such as those with integers.
            if is_folder and is_program_file(path):
                warn(f"left out: {error}")
            else:
                fail(str(error) + f"; the suites are {', '.join(SUITES)}" * (not os.path.lexists(path)))
    return found


def _names_suite(source: str) -> bool:
    # A results folder may well be named after its suite, so the suite comes first; ./name is the folder.
    return source.partition(":")[0] in SUITES and not os.path.isfile(source)


def _generated(name: str) -> Instance | None:
    found = loading.generated(name)
    return Instance(*found) if found else None


def _family_of(problem: Problem) -> str:
    """A problem that `suite` handed out keeps its family, unless it was changed since."""
    with suppress(InputError):
        if (generated := _generated(problem.name)) and generated.problem == problem:
            return generated.family
    suite = next((name for name in _BUNDLED if problem.name in _bundled(name)), None)
    return suite if suite and load(example_paths()[problem.name]) == problem else "files"


def _bundled(suite: str) -> Sequence[str]:
    return _PLANTS if suite == "plants" else [name for name in example_paths() if name.startswith("paper-")]


def _named(name: str, seed: str) -> list[Instance]:
    if name in _BUNDLED and not seed:
        return [Instance(load(example_paths()[example]), name) for example in _bundled(name)]
    if name in _BUNDLED or not re.fullmatch(r"[0-9]{0,18}", seed):
        raise InputError(f"{name}:{seed}: only a generated suite takes a seed, which is a whole number")
    if name == "smoke":
        members = list(_SMOKE)
    else:
        families = _GROUPS.get(name, [name])
        members = [(family, number) for family in families for number in range(ALL_FAMILIES[family][1])]
    return [Instance(generate(family, number, int(seed or 0)), family) for family, number in members]


def _problem_files(folder: Path, warn: Callable[[str], None], others: Collection[Path]) -> list[str]:
    files = []
    for path in sorted(folder.rglob("*")):
        hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if hidden or path.suffix.lower() not in _SUFFIXES or not path.is_file() or path.resolve() in others:
            continue
        if is_program_file(path):
            # Models that were exported to a subfolder are the folder's problems over again.
            files += [] if path.parent != folder and (path.parent / MANIFEST).exists() else [str(path)]
        elif not path.suffix.lower().startswith(".json") or re.search(r'(?i)"plant"\s*:', read_text(path)):
            files.append(str(path))
        else:
            warn(f"{path} is left out: it is no program, and has no plant, so it is no problem file")
    if not files:
        raise InputError(f"{folder}: the folder holds no problem file ({', '.join(_SUFFIXES)})")
    return files
