"""Sequential design: orbits are chosen by the fall in the integral's posterior variance.

Section 6.1 of the paper leaves this open. Constants are heuristic unless they name a limit.
"""
