"""Arithmetic that knows nothing of cubature."""
