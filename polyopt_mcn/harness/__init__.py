"""Many problems by many methods: suites, runs, storage, metrics and reports."""
