"""Which orbits to evaluate next."""
