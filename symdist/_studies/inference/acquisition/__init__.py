"""Where to evaluate next: climbs to the modes, and draws from the reference."""
