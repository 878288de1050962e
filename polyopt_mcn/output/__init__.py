"""Tables, plots, exported models, and files written atomically."""
