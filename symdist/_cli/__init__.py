"""The `symdist` command."""
