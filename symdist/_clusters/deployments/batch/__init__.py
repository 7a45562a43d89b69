"""Workers that are jobs of Slurm or PBS."""
