"""Posteriors from orbit means, and the terms of their errors."""
