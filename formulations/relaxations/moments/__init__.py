"""The moment and sum-of-squares hierarchy."""
