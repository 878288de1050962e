"""From a relaxation's point to a verified design."""
