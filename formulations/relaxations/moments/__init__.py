"""The moment hierarchy: one polynomial problem, its levels, and the bounds that their duals prove."""
