"""Job files and cluster profiles, in TOML."""
