"""The form of an integrand's values: their names, shapes and exact sums."""
