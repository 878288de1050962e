"""Bounds over cells of up to three tap parameters, from multipliers that are interpolated between their corners."""
