"""The contract between the library and a formulation, built in or plugged in."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from .errors import InputError
from .model.system import System
from .problem import Design, Link
from .programs import Point, PolynomialProgram
from .result import Claim
from .runs import BaseRun as BaseRun
from .runs import ProgramRun as ProgramRun
from .runs import Run as Run
from .settings import Settings
from .verify import Verification

if TYPE_CHECKING:
    from .relaxation import Relaxation

_NO_MODEL = "this method has no model to export; nlp, global, lifted, shor, moment and lasserre have"


@dataclass(frozen=True)
class Candidate:
    """What a formulation found. The library verifies the design, measures its cost and sets the status."""

    design: Design | None = None
    lower_bound: float | None = None
    """Valid for the problem as stated."""
    box_bound: float | None = None
    """Valid only inside a box that the formulation invented."""
    infeasible: bool = False
    """Set only with a proof."""
    stopped: bool = False
    """Whether the time limit ended the work."""
    message: str = ""
    details: dict[str, Any] = field(default_factory=dict)
    """Anything else worth keeping, as JSON data."""
    claimed: Claim | None = None
    """What the solver itself reported."""
    design_from: str = "solver"
    """See `Result.design_from`."""
    proof_from: str | None = None
    """See `Result.proof_from`. None stands for the method's own name."""
    certificate: dict[str, Any] | None = None
    """A proof of the bound or the infeasibility, where `Settings.certificate` asks for one."""
    point: Point | None = None
    """A `ProgramFormulation`'s answer, in place of a design: the variables' values by name, or in their order."""
    relaxation: "Relaxation | None" = None
    """See `Result.relaxation`."""


@dataclass(frozen=True)
class ExportedModel:
    """What the manifest of an exported suite says of one model."""

    variables: int
    constraints: int
    weights: tuple[tuple[str, str, Link], ...] = ()
    """For each variable that is a link's weight: its name in the file, the network's role, and the link."""
    index: dict[str, Any] | None = None
    """What the variables of an SDPA file stand for. It is written beside the model, as `<stem>.monomials.json`."""


@dataclass(frozen=True)
class OutsideAnswer:
    """Another solver's answer to an exported model."""

    values: dict[str, float]
    """By the variables' names in the file. Those of a .nl file are v0, v1 and so on."""
    objective: float | None = None
    """As the file states it."""
    omits_zeros: bool = False
    """Whether a variable that is not listed is zero."""


class NotApplicableError(Exception):
    """Raised from `build` or `solve` when a condition of the formulation turns out not to hold."""


class SolverError(Exception):
    """Raised when a solver is missing or has failed. The message becomes that of an `error` result."""


class BaseFormulation(ABC):
    """What a formulation has whatever it solves: its solvers and their options."""

    solvers: ClassVar[tuple[str, ...]] = ()
    """The names that may follow the colon in a method. The first is the default."""
    any_solver: ClassVar[bool] = False
    """Whether other names may follow too."""
    relaxation: ClassVar[bool] = False
    """Whether the bound is that of a convex relaxation, whose tightness `compare` and `report` judge."""

    def load_solver(self, solver: str | None) -> None:  # noqa: B027  (most import theirs with their module)
        """Import the chosen solver, before the clock starts. Raise SolverError if it is missing."""

    def check_options(self, run: Any) -> None:  # noqa: B027  (a formulation need not have options)
        """Raise InputError for solver options, in `run.settings`, that `run.solver` would refuse or ignore.

        It is called first, and only if there are any, so a bad one is reported even where no solver has to run.
        """

    @abstractmethod
    def solve(self, model: Any, run: Any) -> Candidate:
        """Solve the model within `run.remaining()` seconds."""


class ProgramFormulation(BaseFormulation):
    """One way to solve a polynomial program. It is registered like a `Formulation`.

    The program that it gets always minimizes. A control problem is compiled for it, and its point becomes a design.
    """

    form: ClassVar[str] = "compact"
    """The form in which it gets a control problem, unless `Settings.form` names another."""

    def why_not(self, program: PolynomialProgram) -> str | None:
        """The condition that this program does not meet, or None where the formulation applies."""
        return None

    def build(self, program: PolynomialProgram, run: ProgramRun) -> Any:
        """The model that `solve` receives. The two are timed apart."""
        return program

    @abstractmethod
    def solve(self, model: Any, run: ProgramRun) -> Candidate:
        """Solve the model within `run.remaining()` seconds. The answer is the candidate's `point`."""

    def export(self, program: PolynomialProgram, settings: Settings, path: Path) -> ExportedModel | None:
        """Write the model to a file, in the format that its suffix names. This program may also be a maximum."""
        raise InputError(_NO_MODEL)


class Formulation(BaseFormulation):
    """One way to solve a control problem. Register a subclass in the entry-point group `polyopt_mcn.formulations`."""

    handles_loss: ClassVar[bool] = False
    """Whether it minimizes and bounds the expected cost where `objective.under_loss` asks for that."""

    def why_not(self, system: System) -> str | None:
        """The condition that this problem does not meet, or None where the formulation applies."""
        return None

    def build(self, system: System, run: Run) -> Any:
        """The model that `solve` receives. The two are timed apart."""
        return system

    @abstractmethod
    def solve(self, model: Any, run: Run) -> Candidate:
        """Solve the model within `run.remaining()` seconds, and map the answer back."""

    def certify(self, system: System, candidate: Candidate, run: Run) -> Candidate:
        """The candidate with a certificate, if one can be made. It is called only where one is asked for."""
        return candidate

    def export(self, system: System, settings: Settings, path: Path) -> ExportedModel | None:
        """Write the model to a file, in the format that its suffix names. What it returns goes into a manifest."""
        raise InputError(_NO_MODEL)

    def check_answer(self, system: System, run: Run, answer: OutsideAnswer) -> Verification | None:
        """The verdict, from `run.verify`, on an answer to the exported model. None if it is for another model."""
        return None

    def for_programs(self) -> ProgramFormulation | None:
        """What the same method does with a general program. None if it takes only control problems."""
        return None
