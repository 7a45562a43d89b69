"""Fully symmetric Bayesian cubature under a kernel, as in Karvonen, Särkkä and Oates."""
