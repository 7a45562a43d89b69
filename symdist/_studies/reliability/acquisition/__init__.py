"""Where the next runs go."""
