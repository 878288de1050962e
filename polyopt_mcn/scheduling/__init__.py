"""The search over links and slots."""
