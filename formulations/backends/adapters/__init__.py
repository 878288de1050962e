"""One adapter for each global solver: it maps the limits, threads and seed in, and the statuses out."""
