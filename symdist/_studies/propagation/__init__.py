"""`propagate`: the distribution of the output, from a polynomial chaos expansion."""
