"""Bounds over boxes of tap parameters."""
