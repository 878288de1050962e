"""Solver back ends that the formulations share."""
