"""The result of `integrate`, whichever study has made it."""
