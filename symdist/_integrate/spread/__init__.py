"""`propagate`: a run that learns the whole function, and its result."""
