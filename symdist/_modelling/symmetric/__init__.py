"""Models of the means of fully symmetric orbits."""
