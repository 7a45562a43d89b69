"""What the values imply: surrogates, the reference, and the sums on it."""
