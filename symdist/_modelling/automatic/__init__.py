"""Models of integrands whose inputs are not alike."""
