"""Models of the integrand that several studies share."""
