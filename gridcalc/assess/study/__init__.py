"""The reflection-order study: what each order adds to the levels, and what it costs."""
