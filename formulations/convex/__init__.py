"""The convex programs in Q or d, and the way from their solutions to a design."""
