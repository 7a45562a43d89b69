"""Where to evaluate next."""
