"""Turning a count of operations into time."""

SLOW_MACHINE = 1e10
"""Operations a second on large matrices. Work is not begun unless even this would finish it within the time limit."""
