"""The integral as a function of the parameters."""
