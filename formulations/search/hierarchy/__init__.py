"""Which levels of the moment hierarchy are solved, in which order, and what is kept of them."""
