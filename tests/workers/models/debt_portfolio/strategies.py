"""Small random requests with every sort of debt."""

import numpy as np
from hypothesis import strategies as st

from tests.support.solving import solve

TERMS = {
    "fixed": {},
    "floater": {"floating_margin": 0.004},
    "linker": {"inflation_linked": True},
    "dollar": {"currency": "usd"},
    "dollar_floater": {"currency": "usd", "floating_margin": 0.01},
    "soft": {"currency": "usd", "curve": "soft"},
}
MATURITIES = [1, 3, 8]


def request(spec):
    return {"kind": "debt_portfolio", "spec": spec}


def changed(spec, **changes):
    """A request with some fields of the spec replaced. None leaves a field out."""
    return request({key: value for key, value in (spec | changes).items() if value is not None})


@st.composite
def specs(draw, *, limits=True, surpluses=True):
    """With `surpluses`, some years' needs may be unsure or below 0."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    years, swing = int(rng.integers(3, 7)), 0.04 if surpluses and rng.random() < 0.4 else 0.002
    sorts = rng.choice(list(TERMS), rng.integers(1, 4), replace=False).tolist()
    instruments = [{"name": "bill", "maturity_years": 1, "supply": _supply(rng)}]
    for sort in sorts:
        maturity = int(rng.integers(2, 12))
        terms = {"maturity_years": maturity, "instalments": int(rng.choice([1, maturity // 2])), "supply": _supply(rng)}
        instruments.append({"name": sort, **terms, **TERMS[sort]})
    spec = {
        "years": years,
        "plan_years": int(rng.integers(1, years)),
        "gdp": 1000,
        "stock": [_line(rng, position) for position in range(rng.integers(1, 7))],
        "instruments": instruments,
        "curve_maturities": MATURITIES,
        "baseline": {
            "primary_deficit": (0.02 + swing * rng.normal(size=years)).tolist(),
            "real_growth": 0.02,
            "inflation": 0.03,
            "depreciation": {"usd": 0.01},
            "curves": {"domestic": [0.04, 0.045, 0.05], "real": 0.015, "usd": [0.03, 0.032, 0.036], "soft": 0.03},
        },
        "shocks": [{"name": "crisis", "depreciation": {"usd": 0.1}, "curves": {"domestic": [0.03, 0.02, 0.01]}}],
        "scenarios": _scenarios(rng, years, swing, int(rng.integers(4, 12))),
        "test_scenarios": _scenarios(rng, years, swing, 3),
        "strategies": [_strategy(rng, name, instruments, years) for name in ("current", "other")],
        "risk_measure": str(rng.choice(["charges", "debt", "financing_need"])),
        "confidence": float(rng.choice([0.5, 0.7, 0.9])),
        "optimise": {},
    }
    if limits:
        instruments[0]["share"] = {"min": 0.1, "max": rng.uniform(0.3, 0.9)}
        instruments[-1]["amount"] = {"max": rng.uniform(10, 150)}
        ranges = {
            "average_maturity": {"min": rng.uniform(1, 4)},
            "refixing_share": {"max": [None, rng.uniform(0.3, 0.9)]},
            "foreign_share": {"max": rng.uniform(0.3, 0.9)},
            "financing_need_to_gdp": {"max": [None, None, rng.uniform(0.05, 0.3)]},
        }
        spec["limits"] = {name: given for name, given in ranges.items() if rng.random() < 0.5}
    return spec


def with_binding_risk(spec):
    """The spec with a limit on risk halfway along its frontier, if it has one."""
    frontier = solve(changed(spec, optimise={"frontier_points": 2})).get("frontier")
    return spec | {"optimise": {"max_risk": frontier[0]["max_risk"]}} if frontier else spec


def _supply(rng):
    return [{"above_gdp_share": 0.02 * step, "spread": 0.004 * step} for step in range(1, rng.integers(1, 4))]


def _line(rng, position):
    maturity = float(rng.choice([rng.uniform(0.1, 12), rng.integers(1, 5)]))
    terms = {"maturity_years": maturity, "instalments": int(rng.choice([1, np.ceil(maturity)]))}
    line = {"name": f"line {position}", "amount": rng.uniform(10, 150), "coupon": rng.uniform(0, 0.08)}
    return line | terms | TERMS[rng.choice(list(TERMS))]


def _strategy(rng, name, instruments, years):
    shares = rng.dirichlet(np.ones(len(instruments)), years).T.tolist()
    return {"name": name, "shares": {each["name"]: own for each, own in zip(instruments, shares, strict=True)}}


def _scenarios(rng, years, swing, count):
    def walk(start, step):
        return (np.add.outer(step * rng.normal(size=years).cumsum(), start)).tolist()

    return [
        {
            "name": f"path {position}",
            "probability": probability,
            "primary_deficit": (0.02 - swing / 2 + swing * rng.normal(size=years)).tolist(),
            "real_growth": walk(0.02, 0.01),
            "inflation": walk(0.03, 0.01),
            "depreciation": {"usd": rng.normal(0.01, 0.06, years).tolist()},
            "curves": {"domestic": walk([0.04, 0.045, 0.05], 0.012), "usd": walk([0.03, 0.032, 0.036], 0.005)},
        }
        for position, probability in enumerate(rng.dirichlet(np.full(count, 5)).tolist())
    ]
