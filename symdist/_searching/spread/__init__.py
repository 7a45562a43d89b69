"""Points from which to learn the whole function."""
