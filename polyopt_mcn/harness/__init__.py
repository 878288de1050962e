"""Benchmark suites, isolated runs, their storage and reports."""
