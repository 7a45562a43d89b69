"""What the values say of the integral and its error."""
