"""The largest programs that are accepted. The limits keep a mistake from exhausting a machine."""

from ..errors import InputError

MAX_FILE_BYTES = 64 * 2**20
MAX_VARIABLES = 200_000
MAX_CONSTRAINTS = 500_000
MAX_TERMS = 2_000_000
"""In the objective and all constraints together."""
MAX_DEGREE = 100


def require_at_most(count: float, limit: int, what: str) -> None:
    """Raise InputError for a count above its limit. `what` has {} where the count goes."""
    if count > limit:
        raise InputError(f"{what.format(f'{count:,.0f}')}, above the limit of {limit:,}")
