"""Lower bounds: each relaxation is compiled from the statement, and its bound is worked out from its multipliers."""
