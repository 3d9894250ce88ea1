"""Stochastic programs that the user writes. Each kind's equations are in its `model`."""

from workers.models.generic.multi_stage.solve import multi_stage
from workers.models.generic.simple_recourse.solve import simple_recourse
from workers.models.generic.two_stage.solve import two_stage

SOLVERS = (simple_recourse, two_stage, multi_stage)
