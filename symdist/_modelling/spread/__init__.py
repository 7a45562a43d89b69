"""A posterior over the whole function, and what it says of the output."""
