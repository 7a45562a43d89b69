"""A run that chooses its own symmetry and points."""
