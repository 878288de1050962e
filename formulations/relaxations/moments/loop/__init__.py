"""Problem 1 as the polynomial problems that `moment` and `shor` relax."""
