"""The convex program in Q, or in d where the taps are fixed."""
