"""The surrogate of the limit state, its failure domain, and the estimates from true runs."""
