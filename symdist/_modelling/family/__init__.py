"""What the values of some members of a family say of the others."""
