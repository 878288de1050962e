"""One way to call each solver, and one way to fork."""
