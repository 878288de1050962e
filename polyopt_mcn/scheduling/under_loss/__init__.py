"""Routes and slots for the least expected cost."""

from .search import search_under_loss

__all__ = ["search_under_loss"]
