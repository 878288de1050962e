"""The problem, stated once: its signals, limits and objective, and the space of a network's taps."""
