"""Bank asset and liability management after Kusy (1978). Each kind's equations are in its `model`."""

from workers.models.bank.alm.solve import bank_alm
from workers.models.bank.simulation.solve import policy_simulation
from workers.models.bank.tree.solve import portfolio_tree

SOLVERS = (bank_alm, portfolio_tree, policy_simulation)
