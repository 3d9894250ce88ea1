"""The accounts again, from the request's JSON: one path at a time, with each instalment as a bond of its own.

An amount may be a number or a vector of coefficients, so the same accounts also give the linear program, in the
textbook's form with a row for each scenario.
"""

import math
from collections import defaultdict

import numpy as np
from scipy.optimize import linprog

STRUCTURE = {
    "average_maturity": lambda bond: bond["time"],
    "average_refixing": lambda bond: min(bond["time"], 1) if "floating_margin" in bond else bond["time"],
    "maturing_share": lambda bond: bond["time"] <= 1,
    "refixing_share": lambda bond: bond["time"] <= 1 or "floating_margin" in bond,
    "foreign_share": lambda bond: "currency" in bond,
    "linked_share": lambda bond: "inflation_linked" in bond,
}


class Path:
    def __init__(self, spec, own, *, added=False):
        self.spec, self.own, self.added = spec, own, added

    def at(self, year, key, name=None):
        def read(path):
            value = path.get(key, {}).get(name) if name else path.get(key)
            is_yearly = np.ndim(value) == (2 if key == "curves" else 1)
            return None if value is None else np.array(value[year] if is_yearly else value)

        base, own = read(self.spec["baseline"]), read(self.own)
        return base if own is None else base + own if self.added else own

    def discount(self, year, bond):
        curve = bond.get("curve") or bond.get("currency") or ("real" if "inflation_linked" in bond else "domestic")
        knots, factors = self.spec["curve_maturities"], []
        for par in np.interp(range(1, 13), knots, np.broadcast_to(self.at(year, "curves", curve), len(knots))):
            factors.append((1 - par * sum(factors)) / (1 + par))
        return factors

    def gdp(self, year):
        growths = ((1 + self.at(t, "real_growth")) * (1 + self.at(t, "inflation")) for t in range(year + 1))
        return self.spec["gdp"] * math.prod(growths)


def instalments(terms, amount, **more):
    count = terms.get("instalments", 1)
    return [terms | {"owed": amount / count, "time": terms["maturity_years"] - k} | more for k in range(count)]


def accounts(spec, path, sell, one=1.0):
    """Figures by year. `sell(year, need)` lists (instrument, amount, spread); `one` is a unit of plain money."""
    book = [bond for line in spec["stock"] for bond in instalments(line, line["amount"] * one, spread=0, new=False)]
    found = defaultdict(list)
    for year in range(spec["years"]):
        before, interest = sum(bond["owed"] for bond in book), 0 * one
        for bond in book:
            if "currency" in bond:
                bond["owed"] = bond["owed"] * (1 + path.at(year, "depreciation", bond["currency"]))
            elif "inflation_linked" in bond:
                bond["owed"] = bond["owed"] * (1 + path.at(year, "inflation"))
            if "floating_margin" in bond and year:
                bond["coupon"] = 1 / path.discount(year - 1, bond)[0] - 1 + bond["floating_margin"]
            interest = interest + bond["owed"] * (bond["coupon"] + bond["spread"])
            bond["time"] -= 1
        deficit = path.at(year, "primary_deficit") * path.gdp(year) * one
        need = deficit + interest + sum(bond["owed"] for bond in book if bond["time"] <= 0)
        book, sales = [bond for bond in book if bond["time"] > 0], sell(year, need)
        rest = need - sum(amount for _, amount, _ in sales)
        for terms, amount, spread in [*sales, (spec["instruments"][0], rest, 0)]:
            factors, times = path.discount(year, terms), [bond["time"] for bond in instalments(terms, 1)]
            coupon = sum(1 - factors[n - 1] for n in times) / sum(sum(factors[:n]) for n in times)
            book += instalments(terms, amount, coupon=coupon, spread=spread, new=True)
        debt = sum(bond["owed"] for bond in book)
        figures = {"debt": debt, "interest": interest, "financing_need": need, "charges": debt - before - deficit}
        figures |= {f"{name}_to_gdp": amount / path.gdp(year) for name, amount in figures.items()}
        figures |= {name: sum(bond["owed"] * weight(bond) for bond in book) for name, weight in STRUCTURE.items()}
        for name, figure in (figures | {"rest": rest}).items():
            found[name].append(figure)

    premium = 0
    for bond in book:
        if bond["new"] and "floating_margin" not in bond:
            factors = path.discount(year, bond)[: bond["time"]]
            premium = premium + bond["owed"] * (factors[-1] + bond["coupon"] * sum(factors) - 1)
    found["cost"] = (sum(found["charges"]) + premium) / sum(map(path.gdp, range(spec["years"])))
    ratios = found[f"{spec['risk_measure']}_to_gdp"]
    found["outcome"] = ratios[-1] if spec["risk_measure"] == "debt" else np.mean(ratios, axis=0)
    found["profile"] = [sum(bond["owed"] for bond in book if n < bond["time"] <= n + 1) + 0 * one for n in range(12)]
    return {name: np.array(figure) for name, figure in found.items()}


def paths_of(spec, key="scenarios"):
    return [Path(spec, own) for own in spec[key]], np.array([own["probability"] for own in spec[key]])


def mean(runs, probabilities):
    return {name: np.tensordot(probabilities, [run[name] for run in runs], 1) for name in runs[0]}


def cvar(runs, probabilities, confidence):
    outcomes = np.array([run["outcome"] for run in runs])
    return min(level + probabilities @ np.maximum(outcomes - level, 0) / (1 - confidence) for level in outcomes)


def steps_of(spec, instrument, year):
    """Each step's start, end and spread."""
    edges = [0, *(step["above_gdp_share"] * Path(spec, {}).gdp(year) for step in instrument["supply"]), math.inf]
    return list(zip(edges, edges[1:], [0, *(step["spread"] for step in instrument["supply"])], strict=False))


def strategy_rule(spec, strategy):
    """What a strategy sells. Each year's spreads rest on the years before, so they are found one year at a time."""
    paths, probabilities = paths_of(spec)
    spreads = defaultdict(float)

    def sell(year, need):
        shares = {name: own[year] for name, own in strategy["shares"].items()}
        return [
            (each, shares[each["name"]] * max(need, 0), spreads[year, each["name"]]) for each in spec["instruments"]
        ]

    for year in range(spec["years"]):
        needs = [accounts(spec | {"years": year + 1}, path, sell)["financing_need"][year] for path in paths]
        for each in spec["instruments"]:
            sold = strategy["shares"][each["name"]][year] * (probabilities @ np.maximum(needs, 0))
            paid = sum(spread * max(min(sold, end) - start, 0) for start, end, spread in steps_of(spec, each, year))
            spreads[year, each["name"]] = paid / sold if sold else 0
    return sell


def least_cost(spec):
    """The optimum of the whole linear program, or None if it has no plan."""
    (paths, probabilities), years, instruments = paths_of(spec), range(spec["years"]), spec["instruments"]
    rule = strategy_rule(spec, spec["strategies"][0])
    needs = np.array([accounts(spec, path, rule)["financing_need"] for path in paths])
    expected = probabilities @ needs
    is_sure = expected > np.sqrt(probabilities @ (needs - expected) ** 2)
    scales = np.where(is_sure, np.maximum(needs, 0) / np.where(is_sure, probabilities @ np.maximum(needs, 0), 1), 1)

    columns = [(year, each, *step) for year in years for each in instruments for step in steps_of(spec, each, year)]
    *units, level, one = np.eye(len(columns) + len(paths) + 2)
    excesses = units[len(columns) :]

    def selling(scale):
        return lambda now, _: [
            (each, scale[now] * unit, spread)
            for (year, each, _, _, spread), unit in zip(columns, units, strict=False)
            if year == now
        ]

    runs = [accounts(spec, path, selling(scale), one) for path, scale in zip(paths, scales, strict=True)]
    means, at_most_zero = mean(runs, probabilities), []

    def keep(given, year, part, whole):
        for sign, end in ((-1, given.get("min")), (1, given.get("max"))):
            by_year = end if isinstance(end, list) else [end] * spec["plan_years"]
            if year < len(by_year) and by_year[year] is not None:
                at_most_zero.append(sign * (part - by_year[year] * whole))

    for year in years:
        sold = selling(np.ones(len(years)))(year, None)
        total = sum(unit for _, unit, _ in sold)
        surplus = probabilities @ np.minimum(needs[:, year], 0)
        at_most_zero += [means["rest"][year], surplus * one - means["rest"][year]] if expected[year] > 0 else [total]
        for each in instruments:
            own = sum(unit for terms, unit, _ in sold if terms is each)
            keep(each.get("amount", {}), year, own, one)
            keep(each.get("share", {}), year, own, total)
            if year >= spec["plan_years"]:
                at_most_zero.append(own - (spec["strategies"][0]["shares"][each["name"]][year] + 1e-14) * total)
        for name, given in spec.get("limits", {}).items():
            keep(given, year, means[name][year], means["debt"][year] if name in STRUCTURE else one)
    if (max_risk := spec["optimise"].get("max_risk")) is not None:
        at_most_zero += [1e4 * run["outcome"] - level - excess for run, excess in zip(runs, excesses, strict=True)]
        at_most_zero.append(level + probabilities @ excesses / (1 - spec["confidence"]) - 1e4 * max_risk * one)

    bounds = [*((0, end - start) for _, _, start, end, _ in columns), *[(0, None)] * len(paths), (None, None), (1, 1)]
    found = linprog(1e6 * means["cost"], at_most_zero, np.zeros(len(at_most_zero)), bounds=bounds)
    return found.fun / 1e6 if found.status == 0 else None


def bootstrap(baseline, history, count, seed):
    """One series of the main and the test set, shape (2, count, years)."""
    centred = np.array(history) - np.mean(history)
    memory = max(0, centred[:-1] @ centred[1:] / (centred @ centred))
    state, news = seed + 1, np.zeros((2, count, len(baseline)))
    for place in np.ndindex(news.shape):
        state = 48271 * state % 2147483647
        past = state % (len(history) - 1)
        news[place] = centred[past + 1] - memory * centred[past]
    news -= news.mean(axis=1, keepdims=True)
    gaps = [sum(memory ** (t - u) * news[..., u] for u in range(t + 1)) for t in range(len(baseline))]
    return np.maximum(np.stack(gaps, axis=-1) + baseline, -0.5)
