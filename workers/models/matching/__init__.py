"""Cash-flow matching, or dedication: dated payments met with quoted bonds. The equations are in `model`."""

from workers.models.matching.solve import cash_flow_matching

SOLVERS = (cash_flow_matching,)
