"""The checker of certificates: it rebuilds a proof from the problem as written, and trusts nothing."""
