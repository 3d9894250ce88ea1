"""The user's two-stage program in the solver's units, and the way back."""

import functools
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from schemas.common import Floats, Indices
from schemas.generic.two_stage import TwoStage, TwoStageCriterion
from workers.models.common.results import named
from workers.models.common.two_stage import Money
from workers.models.generic.staged.audit import CheckUnits
from workers.models.generic.staged.data import extremes
from workers.models.generic.two_stage.data import TwoStageData
from workers.models.generic.two_stage.model import build
from workers.solver.l_shaped.problem import Problem
from workers.solver.l_shaped.template import ParamValues, Template
from workers.solver.l_shaped.units import Units, units_to_try


@dataclass(frozen=True)
class Formulation:
    """A compiled model, its scenarios and its units. With a target for each scenario, it is the tracking model."""

    spec: TwoStage
    data: TwoStageData
    template: Template
    units: Units
    targets: Floats | None = None

    @classmethod
    def choices(cls, spec: TwoStage, data: TwoStageData, targets: Floats | None = None) -> list[Self]:
        """Compile the model, and return it in each of the units to try."""
        criterion = spec.criterion
        staged = build(data.table, _sign(spec), None if targets is None else criterion)
        template, base = Template(staged.model, staged.stages), slice(len(data.probabilities))
        values = {"changing": extremes(data.table.values[base])}
        if targets is not None:
            values["target"] = extremes(targets[base, None])[:, 0]
        at_stake = (criterion.utility and criterion.utility.risk_tolerance) or criterion.initial_wealth or 0.0
        numbers = template.coefficients(values, len(values["changing"]))
        found = units_to_try(template.pattern, numbers, template.is_integer, at_stake)
        return [cls(spec, data, template, units, targets) for units in found]

    @property
    def tracking(self) -> TwoStageCriterion | None:
        return None if self.targets is None else self.spec.criterion

    @property
    def money(self) -> Money:
        if self.tracking:
            return Money(self.units.loss)
        return Money(self.units.loss * _sign(self.spec), self.spec.core.constant)

    @functools.cached_property
    def check_units(self) -> CheckUnits:
        return CheckUnits.of(self.spec.core, self.units)

    @functools.cached_property
    def base(self) -> Problem:
        """The problem over the request's scenarios."""
        problem = self.units.scaled(self.template.problem(self._values, self.data.probabilities))
        return replace(problem, kept=np.arange(len(self.spec.core.variables_of(2))))

    @property
    def stress(self) -> Problem:
        """The problem over the stress scenarios."""
        return self.base.over(self.data.stress_ids, self.data.stress_probabilities)

    def decision(self, x: Floats) -> dict[str, float]:
        """Return the first stage's variables by name, in the user's units."""
        return named(self.spec.core.variables_of(1), self.units.amounts(x))

    def corrections(self, plans: Floats) -> dict[str, Floats]:
        """Return each second-stage variable by name, with shape (scenarios,), in the user's units."""
        names = self.spec.core.variables_of(2)
        return dict(zip(names, self.units.amounts(plans, self.base.first_columns).T, strict=True))

    def _values(self, ids: Indices) -> ParamValues:
        return {"changing": self.data.table.values[ids]} | (
            {} if self.targets is None else {"target": self.targets[ids]}
        )


def _sign(spec: TwoStage) -> float:
    return -1.0 if spec.sense == "maximize" else 1.0
