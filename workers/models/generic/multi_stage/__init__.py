"""The user's own stochastic program on a scenario tree."""
