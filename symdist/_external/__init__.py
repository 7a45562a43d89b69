"""Integrands that are not Python functions, and the text that they exchange."""
