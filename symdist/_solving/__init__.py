"""Bayesian cubature weights and posteriors, for a given design and kernel.

"The paper" is Karvonen, Särkkä and Oates, Symmetry exploits for Bayesian cubature methods. The
thresholds here are heuristic margins over rounding, or limits of time and memory.
"""
