"""The runner: the one loop that evaluates what a study asks for."""
