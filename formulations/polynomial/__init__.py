"""The polynomial problem in c, d and the weights, as a Pyomo model."""
