"""Kernels, in reference coordinates. A parameter that is left out is fitted to the integrand."""

from symdist.kernels._custom import Custom
from symdist.kernels._separable import Separable
from symdist.kernels._spectral import Spectral
from symdist.kernels._stationary import Gaussian, Matern, ProductMatern, SphereDistance

__all__ = [
    "Custom",
    "Gaussian",
    "Matern",
    "ProductMatern",
    "Separable",
    "Spectral",
    "SphereDistance",
]
