"""Corporate cash management, after Ferstl and Weissensteiner (2010). The equations are in `model`."""

from workers.models.cash.solve import cash_management

SOLVERS = (cash_management,)
