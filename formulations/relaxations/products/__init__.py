"""One semidefinite bound over all the taps at once."""
