"""Measures: a fully symmetric reference measure, and a map from it to the user's coordinates."""
