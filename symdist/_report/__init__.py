"""A store's results as an HTML page or a CSV sheet."""
