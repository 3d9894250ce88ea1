"""The user's own two-stage stochastic program."""
