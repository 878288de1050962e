"""A network's links from tables, traces, workbooks and graphs. `files` picks the reader."""
