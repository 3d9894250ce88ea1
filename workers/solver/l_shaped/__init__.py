"""Two-stage stochastic programs: decide `x` now, learn the scenario, then choose its `y` to minimise the loss.

`template` compiles one scenario's Pyomo model, and `l_shaped` solves it over all of them.
"""
