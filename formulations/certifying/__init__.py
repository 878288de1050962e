"""Writes certificates. Nothing here is trusted: each box is kept only once the checker has worked out its bound."""

from polyopt_mcn.formulation import Candidate, Formulation, Run
from polyopt_mcn.model.system import System


class Certifying(Formulation):
    """A formulation whose bounds come from the program in Q, or from branching on the taps."""

    def certify(self, system: System, candidate: Candidate, run: Run) -> Candidate:
        # Solves that want no certificate do not pay for this import.
        from .writer import certified

        run.report(candidate.lower_bound)
        return certified(system.problem, candidate, run)
