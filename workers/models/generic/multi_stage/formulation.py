"""The user's program on its tree, in the solver's units."""

import functools
from dataclasses import dataclass
from typing import Self

from schemas.common import Indices
from workers.models.common.two_stage import Money
from workers.models.generic.multi_stage.data import TreeData
from workers.models.generic.multi_stage.model import build, param_of
from workers.models.generic.staged.audit import CheckUnits
from workers.models.generic.staged.data import extremes
from workers.solver.l_shaped.problem import Problem, ScenarioCoefficients
from workers.solver.l_shaped.template import ParamValues, Template
from workers.solver.l_shaped.units import Units, units_to_try


@dataclass(frozen=True)
class TreeFormulation:
    """The compiled model of one path, the tree, and the units."""

    tree: TreeData
    template: Template
    units: Units
    money: Money

    @classmethod
    def choices(cls, tree: TreeData, sense: str) -> list[Self]:
        """Compile the model, and return it in each of the units to try."""
        sign = -1.0 if sense == "maximize" else 1.0
        staged = build(tree, sign)
        template = Template(staged.model, staged.stages)
        values = {param_of(number): extremes(stage.table.values) for number, stage in enumerate(tree.stages, start=1)}
        numbers = template.coefficients(values, len(values[param_of(1)]))
        found = units_to_try(template.pattern, numbers, template.is_integer)
        return [cls(tree, template, units, Money(sign * units.loss, tree.core.constant)) for units in found]

    @functools.cached_property
    def check_units(self) -> CheckUnits:
        return CheckUnits.of(self.tree.core, self.units)

    def at_nodes(self, stage: int) -> ScenarioCoefficients:
        """Return the numbers of a stage's own columns and rows, with a row for each of its nodes."""
        values, factors = self.tree.stages[stage - 1].table.values, self.units.factors(self.template.pattern)
        numbers = self.template.coefficients({param_of(stage): values}, len(values), stage)
        return numbers.scale(part[span] for part, span in zip(factors, self.template.spans(stage), strict=True))

    def paths(self) -> Problem:
        """Return the scenarios as separate programs, each with the numbers of the nodes on its path."""
        tree = self.tree

        def values(leaves: Indices) -> ParamValues:
            path = zip(tree.stages, tree.ancestors(len(tree.stages), leaves), strict=True)
            return {param_of(number): stage.table.values[nodes] for number, (stage, nodes) in enumerate(path, start=1)}

        return self.units.scaled(self.template.problem(values, tree.leaves.probabilities))
