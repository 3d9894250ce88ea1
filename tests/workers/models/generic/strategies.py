"""Made-up programs in two stages and on trees."""

import numpy as np
from hypothesis import strategies as st

seeds = st.integers(0, 2**32)
CVAR = {"type": "cvar", "confidence": 0.7, "cvar_weight": 0.6}
linear_criteria = st.sampled_from([{}, CVAR, {"type": "cvar", "confidence": 0.95, "cvar_weight": 0.99}])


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


def made_up_tree(seed, stages=3, *, children=3, complete=False, bounded=True, **changes):
    """A tree of uneven shape, whose constraints reach back over several stages."""
    draw = np.random.default_rng(seed)

    def number(low, high):
        return round(float(draw.uniform(low, high)), 2)

    variables, constraints = [], []
    for stage in range(1, stages + 1):
        for letter in "ab":
            upper = number(5, 20) if bounded or draw.random() < 0.5 else None
            variables.append(
                {"name": f"{letter}{stage}", "stage": stage, "objective": number(-3, 5), "min": 0, "max": upper}
            )
        terms = {each["name"]: number(-2, 3) for each in variables if each["name"][0] in "ab" and draw.random() < 0.8}
        for side in (1, -1) if complete else ():
            variables.append(
                {"name": f"r{stage}{side:+}", "stage": stage, "objective": number(2, 9), "min": 0, "max": None}
            )
            terms[f"r{stage}{side:+}"] = side
        end = str(draw.choice(["min", "max", "equals"]))
        constraints.append({"name": f"r{stage}", "stage": stage, "terms": terms, end: number(0, 10)})
    nodes = level = [{"name": "n"}]
    for stage, row in enumerate(constraints[1:], start=2):
        level = [
            {
                "name": f"{parent['name']}{child}",
                "parent": parent["name"],
                "probability": chance,
                "variables": {f"a{stage}": {"objective": number(-3, 5), "max": number(5, 20)}},
                "constraints": {row["name"]: {list(row)[-1]: number(0, 10), "terms": {"a1": number(-1, 1)}}},
            }
            for parent in level
            for child, chance in enumerate(draw.dirichlet(np.ones(draw.integers(1, children + 1))).clip(max=1).tolist())
        ]
        nodes = nodes + level
    return {
        "kind": "multi_stage",
        "spec": {"variables": variables, "constraints": constraints, "nodes": nodes} | changes,
    }


def as_tree(request):
    """A two-stage request as a tree. A node cannot change the first stage's costs, so those changes are taken out."""
    spec = dict(request["spec"])
    for scenario in spec["scenarios"]:
        scenario["variables"] = {name: change for name, change in scenario["variables"].items() if name[0] != "x"}
    nodes = [{"name": "today"}, *(scenario | {"parent": "today"} for scenario in spec.pop("scenarios"))]
    return {"kind": "multi_stage", "spec": spec | {"nodes": nodes}}
