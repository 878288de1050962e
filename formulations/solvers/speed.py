"""Turning a count of operations into time."""

SLOW_MACHINE = 1e10
"""Operations a second on large matrices. Work is not begun unless even this would finish it within the time limit."""
FAST_MACHINE = 6e10
"""The same, for work in short steps that each give a bound. It is begun if this would finish it."""
