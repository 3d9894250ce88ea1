"""Benders decomposition of two-stage stochastic programs, which is known there as the L-shaped method.

Decide `x` now, learn the scenario, then choose its `y` to minimise the loss. `template` compiles one scenario's Pyomo
model into a `Problem`, and `algorithm.minimise` solves that over all scenarios.
"""
