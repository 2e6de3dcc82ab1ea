"""Second-order loops, whose phase plane gives exact answers quickly."""
