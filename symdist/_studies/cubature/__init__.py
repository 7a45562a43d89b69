"""The automatic mode of `integrate`: a sparse grid or Sobol nets, as the values suggest."""
