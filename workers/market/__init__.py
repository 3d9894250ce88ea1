"""Market arithmetic in numpy: bonds, yields, curves, risk, caplets, the short-rate lattice and scenario trees."""
