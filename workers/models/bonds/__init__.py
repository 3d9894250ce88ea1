"""Bond portfolios, after Dupačová, Bertocchi and Moriggia (1998). The equations are in `model`."""

from workers.models.bonds.solve import bond_portfolio

SOLVERS = (bond_portfolio,)
