"""Bounds over cells of one or two tap parameters, from multipliers that are interpolated between their corners."""
