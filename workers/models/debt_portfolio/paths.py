"""Sets of paths as arrays: the user's scenarios, the baseline with its shocks, and draws from a history."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from schemas.common import Floats, Indices, rescaled
from schemas.debt_portfolio.paths import MACRO_SERIES, MIN_RATE, EconomicHistory, EconomicScenario, ParYields, laid_out
from schemas.debt_portfolio.problem import DebtPortfolio

_MULTIPLIER, _MODULUS = 48271, 2**31 - 1
"""The "minimal standard" generator (Park, Miller and Stockmeyer, 1993), which a spreadsheet can repeat."""


@dataclass(frozen=True)
class Paths:
    """Some paths of the economy, with their probabilities."""

    probability: Floats
    """Shape (paths,)."""
    series: dict[str, Floats]
    """By the field's path, such as `curves.real`: shape (years, paths), or (years, maturities, paths) for a curve."""


def scenario_sets(spec: DebtPortfolio) -> Iterator[Paths]:
    """Yield the main scenarios and then, if there are any, the test scenarios."""
    if spec.history:
        for draws in _past_years_drawn(spec.history, spec.years):
            yield _bootstrapped(spec, spec.history, draws)
        return
    yield _given(spec, spec.scenarios or [EconomicScenario(name="baseline")])
    if spec.test_scenarios:
        yield _given(spec, spec.test_scenarios)


def stress_paths(spec: DebtPortfolio) -> Paths:
    """Return the baseline, followed by the baseline plus each shock."""
    changes = [{}, *(shock.series() for shock in spec.shocks)]
    series = {
        name: baseline[..., None] + _side_by_side(spec, name, changes, np.zeros_like(baseline))
        for name, baseline in _baseline(spec).items()
    }
    return Paths(_equal(len(changes)), series)


def _given(spec: DebtPortfolio, scenarios: Sequence[EconomicScenario]) -> Paths:
    own = [scenario.series() for scenario in scenarios]
    series = {name: _side_by_side(spec, name, own, baseline) for name, baseline in _baseline(spec).items()}
    return Paths(rescaled(1.0 if each.probability is None else each.probability for each in scenarios), series)


def _bootstrapped(spec: DebtPortfolio, history: EconomicHistory, draws: Indices) -> Paths:
    """Return paths around the baseline, by a residual bootstrap of one first-order autoregression for each series.

    `draws`, shape (years, paths), has the past year whose surprises each path meets. It serves all series, which keeps
    their correlation and skew.
    """
    past, series = history.series(), {}
    for name, baseline in _baseline(spec).items():
        values = np.repeat(baseline[..., None], history.count, axis=-1)
        if name in past:
            persistence, surprises = _autoregression(np.array(past[name]))
            gap = np.zeros_like(values[0])
            for year, drawn in enumerate(draws):
                news = surprises[drawn].T
                gap = persistence[..., None] * gap + news - news.mean(axis=-1, keepdims=True)
                values[year] = np.maximum(values[year] + gap, MIN_RATE)
        series[name] = values
    return Paths(_equal(history.count), series)


def _autoregression(past: Floats) -> tuple[Floats, Floats]:
    """Fit series of shape (years, ...). Return their persistence, shape (...), and residuals, (years - 1, ...)."""
    centred = past - past.mean(axis=0)
    variation = np.where(np.ptp(past, axis=0) > 0, (centred**2).sum(axis=0), 0.0)
    overlap = np.maximum((centred[:-1] * centred[1:]).sum(axis=0), 0.0)
    persistence = np.divide(overlap, variation, out=np.zeros_like(variation), where=variation > 0)
    return persistence, centred[1:] - persistence * centred[:-1]


def _past_years_drawn(history: EconomicHistory, years: int) -> Indices:
    """Return which residual each path meets in each year: shape (2, years, paths), the main set and the test set."""
    count = 2 * history.count * years
    states = itertools.accumulate(
        range(count), lambda state, _: state * _MULTIPLIER % _MODULUS, initial=history.seed + 1
    )
    drawn: Indices = np.fromiter(states, dtype=np.intp)[1:] % (history.length - 1)
    return drawn.reshape(2, history.count, years).transpose(0, 2, 1)


def _baseline(spec: DebtPortfolio) -> dict[str, Floats]:
    given = dict.fromkeys(MACRO_SERIES, 0.0) | spec.baseline.series()
    return {name: laid_out(name, value, spec.years, len(spec.curve_maturities)) for name, value in given.items()}


def _side_by_side(spec: DebtPortfolio, name: str, paths: Sequence[dict[str, ParYields]], missing: Floats) -> Floats:
    """Return one series of several paths, with the paths along the last axis."""
    shape = spec.years, len(spec.curve_maturities)
    return np.stack([laid_out(name, path[name], *shape) if name in path else missing for path in paths], axis=-1)


def _equal(count: int) -> Floats:
    return np.full(count, 1 / count)
