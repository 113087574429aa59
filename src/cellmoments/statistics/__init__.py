"""From counts to numbers: moments, distributions, and the errors of both."""
