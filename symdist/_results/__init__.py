"""Figures with their intervals, and the summary that every view of a result is made from."""
