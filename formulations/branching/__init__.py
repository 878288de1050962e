"""Branch and bound over the networks' taps."""
