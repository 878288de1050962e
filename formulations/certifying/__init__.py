"""Writes certificates. Nothing here is trusted: each box is kept only once the checker has worked out its bound."""
