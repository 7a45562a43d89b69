"""Gaussian conditioning on orbit means."""
