"""Small failure probabilities and far quantiles, by active learning and importance sampling."""
