"""Gaussian process models of the orbit means, and the terms of their error budgets.

"The paper" is Karvonen, Särkkä and Oates, Symmetry exploits for Bayesian cubature methods. The fits
here go beyond it. Constants are heuristic unless they name a limit of time or memory.
"""
