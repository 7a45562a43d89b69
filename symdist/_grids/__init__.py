"""Dimension-adaptive Smolyak sparse grids, stored by orbits of the integrand's symmetries."""
