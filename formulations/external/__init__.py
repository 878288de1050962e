"""Dealings with solvers that prove nothing to us: model files out, answers back, and the audit of their claims."""
