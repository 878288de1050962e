"""Drawing onto axes. Nothing here uses pyplot, so no global state changes. Users' text is never read as math."""
