"""`over`: the integrals of a family of integrands, on one budget."""
