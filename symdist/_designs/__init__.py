"""Designs: unions of orbits."""
