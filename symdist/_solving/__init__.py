"""Weights and posteriors for a given design and kernel."""
