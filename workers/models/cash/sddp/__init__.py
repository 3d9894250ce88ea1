"""Cash plans on trees too large for one LP, by stochastic dual dynamic programming (SDDP)."""
