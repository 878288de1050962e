"""Which relaxation comes next, and how long it may take."""
