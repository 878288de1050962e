"""Moved to `readers`."""

from .readers.yaml_tree import Tree, parse

__all__ = ["Tree", "parse"]
