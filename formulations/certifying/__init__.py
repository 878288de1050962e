"""From a finished proof to its certificate."""
