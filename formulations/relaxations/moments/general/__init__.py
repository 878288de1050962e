"""The hierarchy for general polynomial programs."""
