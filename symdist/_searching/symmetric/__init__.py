"""Choosing fully symmetric orbits."""
