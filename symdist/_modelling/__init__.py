"""What the values say about the integrand, and about the error."""
