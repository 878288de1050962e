"""A certificate against the claims and the designs of a file of results."""

from ...problem import Problem
from ...verify.certificate import Certificate, UnprovedError, proved_bound
from ...verify.certificate.checker import DOES_NOT_HOLD, bound_within_tolerance, shortfall
from .verdicts import Checked, Witness, candidate_links, claim_text, refutation

_ONE_SCHEDULE = "the certificate holds for the links that have a slot, and says nothing of other schedules"


def check_proofs(problem: Problem, certificate: Certificate, verdicts: list[Checked], witnesses: list[Witness]) -> None:
    """Replays the certificate once, and gives each verdict that has a claim its `proof_failures`."""
    claims = [verdict.claim for verdict in verdicts if verdict.claim is not None]
    if not claims:
        verdicts[0].proof_failures = ["the result states no lower bound to prove"]
        return
    try:
        proved = proved_bound(problem, certificate, min(claims))
        fault = _contradiction(problem, certificate, proved, witnesses)
    except UnprovedError as error:
        proved, fault = 0.0, f"{DOES_NOT_HOLD}: {error}"
    has_candidates = bool(candidate_links(problem))
    for verdict in verdicts:
        if verdict.claim is None:
            continue
        failure = fault or shortfall(problem, proved, verdict.claim)
        if verdict.period != problem.period:
            failure = f"the result is for a period of {verdict.period}, but the problem's is {problem.period}"
        elif has_candidates and verdict.method.startswith("schedule:"):
            failure = "the result's claim is about every schedule, but a certificate is about the given one"
        verdict.proof_failures = [failure] if failure else []
        verdict.warnings += [_ONE_SCHEDULE] * (has_candidates and not failure)


def _contradiction(problem: Problem, certificate: Certificate, proved: float, witnesses: list[Witness]) -> str | None:
    """A certificate may prove more than the results claim, and no design may contradict that either."""
    if not refutation(problem, witnesses, proved, problem.period):
        return None
    # A design that uses the limits' tolerance may rightly beat the bound for the exact limits.
    proved = bound_within_tolerance(problem, certificate)
    why = refutation(problem, witnesses, proved, problem.period)
    return why and f"the certificate shows that {claim_text(problem, proved)}, but {why}"
