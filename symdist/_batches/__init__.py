"""Evaluating points in batches, wherever they run."""
