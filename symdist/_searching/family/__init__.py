"""Which members of a family to evaluate next, and how often."""
