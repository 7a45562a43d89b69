"""Sets of points that can be made from their numbers, and ranges of them."""
