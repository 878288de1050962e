"""How far a verified design may miss the problem's demands. No proof that there is no design may rest on less."""

LIMIT_TOLERANCE = 4e-6
"""As a fraction of `limit_scale`. The verifier allows a millionth. The sensing gain's tolerance scales every signal by
as much again, which counts twice at the error's ends, and the rest covers what (deadbeat) may miss."""

SENSING_GAIN_TOLERANCE = 1.001e-6
"""Of G_O(1) against 1. The verifier allows a millionth, and the rest covers rounding."""


def limit_scale(end: float, least_peak: float) -> float:
    """The size against which one end of a limit is measured. The other end has no say in it.

    `least_peak` is about the least that the signal reaches in any design, and gives an end at 0 a size too.
    """
    return max(abs(end), least_peak)
