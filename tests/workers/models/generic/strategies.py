"""Made-up two-stage programs, and their extensive form written straight from the request for SciPy."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def made_up(seed, count=6, *, complete=False, bounded=True, fixed_recourse=False, **changes):
    """Unless it is `complete`, some decisions leave a scenario infeasible, and perhaps all do."""
    draw = np.random.default_rng(seed)

    def number(low, high):
        return round(float(draw.uniform(low, high)), 2)

    now, later = ([f"{letter}{i}" for i in range(draw.integers(1, 5))] for letter in "xy")
    rows = [f"r{i}" for i in range(draw.integers(1, 5))]
    variables = [
        {"name": name, "stage": stage, "objective": number(-3, 5), "min": 0, "max": number(5, 20)}
        for stage, names in ((1, now), (2, later))
        for name in names
    ]
    for variable in variables:
        if not bounded and draw.random() < (0.7 if variable["stage"] == 1 else 0.3):
            variable |= {"max": None, "min": None if draw.random() < 0.5 else 0}
    constraints = [{"name": "budget", "terms": {name: number(0.5, 2) for name in now}, "max": number(10, 30)}]
    for row in rows:
        terms = {name: number(-2, 3) for name in now + later if draw.random() < 0.8}
        for side in (1, -1) if complete else ():
            variables.append({"name": f"{row}{side:+}", "stage": 2, "objective": number(2, 9), "min": 0, "max": None})
            terms[f"{row}{side:+}"] = side
        end = str(draw.choice(["min", "max", "equals"], p=[0.45, 0.45, 0.1]))
        constraints.append({"name": row, "stage": 2, "terms": terms, end: number(0, 10)})

    def scenario(name):
        changed = {}
        for row in constraints[1:]:
            end, term = list(row)[-1], str(draw.choice(now if fixed_recourse else now + later))
            changed[row["name"]] = {
                end: row[end] + number(-3, 3),
                "terms": {term: row["terms"].get(term, 0) + number(-1, 1)},
            }
        costs = {each["name"]: {"objective": each["objective"] + number(-2, 2)} for each in variables[: len(now) + 1]}
        costs[later[0]]["max"] = number(5, 20)
        return {"name": name, "constraints": changed, "variables": costs}

    chances = draw.dirichlet(np.ones(count)).tolist()
    spec = {
        "variables": variables,
        "constraints": constraints,
        "scenarios": [scenario(f"s{i}") | {"probability": chance} for i, chance in enumerate(chances)],
    }
    if changes.get("stress"):
        changes["stress"] = changes["stress"] | {"scenarios": [scenario("q1"), scenario("q2")]}
    return {"kind": "two_stage", "spec": spec | changes}


def as_profit(request):
    """The same program with every cost negated, to be maximised."""

    def negated(value):
        if isinstance(value, dict):
            return {key: -inner if key == "objective" else negated(inner) for key, inner in value.items()}
        return list(map(negated, value)) if isinstance(value, list) else value

    return request | {"spec": negated(request["spec"]) | {"sense": "maximize"}}


def extensive_form(spec):
    """The status, and the least mean cost or blend of mean and CVaR."""
    scenarios, criterion = spec["scenarios"], spec.get("criterion", {})
    weight, share = criterion.get("cvar_weight", 0), 1 - criterion.get("confidence", 0)
    columns, rows = {"level": ((None, None), weight)}, []
    for scenario in scenarios:
        chance, tail = scenario["probability"], ("tail", scenario["name"])
        key = {v["name"]: (v["name"], v["stage"] == 2 and scenario["name"]) for v in spec["variables"]}
        columns[tail], costs = ((0, None), weight * chance / share), {}
        for usual in spec["variables"]:
            variable, column = usual | scenario["variables"].get(usual["name"], {}), key[usual["name"]]
            costs[column], so_far = variable["objective"], columns.get(column, (None, 0))[1]
            columns[column] = ((variable["min"], variable["max"]), so_far + (1 - weight) * chance * costs[column])
        rows.append((costs | {"level": -1, tail: -1}, 0))
        for usual in spec["constraints"]:
            change = scenario["constraints"].get(usual["name"], {})
            terms, ends = usual["terms"] | change.get("terms", {}), usual | change
            for side, end in ((1, ends.get("max", ends.get("equals"))), (-1, ends.get("min", ends.get("equals")))):
                if end is not None:
                    rows.append(({key[name]: side * value for name, value in terms.items()}, side * end))
    place, matrix = {column: i for i, column in enumerate(columns)}, sparse.dok_array((len(rows), len(columns)))
    for row, (terms, _) in enumerate(rows):
        for column, value in terms.items():
            matrix[row, place[column]] = value
    bounds, cost = zip(*columns.values(), strict=True)
    program = {"A_ub": matrix, "b_ub": [end for _, end in rows], "bounds": bounds}
    found = linprog(np.array(cost) * 1000, **program)
    if found.success:
        return "OPTIMAL", found.fun / 1000
    return "UNBOUNDED" if linprog(np.zeros(len(cost)), **program).success else "INFEASIBLE", None
