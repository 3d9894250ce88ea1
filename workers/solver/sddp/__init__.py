"""Stochastic dual dynamic programming (SDDP), after Pereira and Pinto (1991), on a recombining lattice."""
