"""Measures as push-forwards of a fully symmetric reference measure (paper, section 2.2.2)."""
