"""Finds a formulation, runs it here or in a worker, and sets the status."""
