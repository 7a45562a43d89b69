"""From the text that a program wrote to its values."""
