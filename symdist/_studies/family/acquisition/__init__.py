"""Which members to integrate next, and on what budget."""
