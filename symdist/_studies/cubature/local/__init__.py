"""Going where the trouble is: subdivision, rules for broken axes, and a learned measure."""
