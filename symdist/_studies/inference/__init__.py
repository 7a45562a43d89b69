"""Posteriors and model evidence, by importance sampling from a learned reference."""
