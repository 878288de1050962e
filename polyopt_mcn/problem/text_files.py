"""Moved to `readers`."""

from .readers.text_files import read_text

__all__ = ["read_text"]
