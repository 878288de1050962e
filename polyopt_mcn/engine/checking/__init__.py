"""The verdict on a file of results: each by itself, all against each other, and against a certificate."""

from ...errors import InputError
from ...problem import Problem
from ...programs import PolynomialProgram
from ...verify import Verifier
from ...verify.certificate import Certificate
from ..saved_results import SavedResult
from .entries import check_with_design, check_with_point
from .proofs import check_proofs
from .verdicts import Checked, answer_noun, claim_text, refutation

__all__ = ["Checked", "answer_noun", "check_results", "claim_text"]


def check_results(
    problem: Problem | PolynomialProgram, entries: list[SavedResult], certificate: Certificate | None
) -> list[Checked]:
    """A verdict on each entry. They all pass only if something was verified or proved, and nothing contradicts."""
    if isinstance(problem, Problem):
        verifier = Verifier(problem)
        verdicts = [check_with_design(verifier, saved) for saved in entries]
    elif certificate is None:
        verdicts = [check_with_point(problem, saved) for saved in entries]
    else:
        raise InputError(f"{problem.name}: a general program has no certificates; leave out --certificate")
    witnesses = [witness for verdict in verdicts for witness in verdict.witnesses]
    for verdict in verdicts:
        if verdict.claim is not None and (why := refutation(problem, witnesses, verdict.claim, verdict.period)):
            verdict.failures.append(f"the result states that {claim_text(problem, verdict.claim)}, but {why}")
    if certificate is not None and isinstance(problem, Problem):
        check_proofs(problem, certificate, verdicts, witnesses)
    elif not any(verdict.has_answer for verdict in verdicts):
        for saved, verdict in zip(entries, verdicts, strict=True):
            nothing = f"the result has no {answer_noun(problem)}: its status is {saved.result.status.value}"
            verdict.failures = verdict.failures or [nothing]
    return verdicts
