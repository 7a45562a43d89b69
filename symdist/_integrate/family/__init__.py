"""A run over a family of integrands, on one budget."""
