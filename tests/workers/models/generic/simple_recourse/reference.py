"""The extensive form of `simple_recourse`, straight from the JSON."""

import pyomo.environ as pyo

from tests.support.plain_pyomo import blank_model, expected_penalty, optimum, outcomes


def simple_recourse(spec):
    m, sign = blank_model(), -1 if spec.get("sense") == "maximize" else 1
    bounds = {v["name"]: (v.get("min", 0), v.get("max")) for v in spec["variables"]}
    m.v = pyo.Var(list(bounds), bounds=bounds)
    cost = sign * sum(v.get("objective", 0) * m.v[v["name"]] for v in spec["variables"]) + m.zero
    for row in spec.get("constraints", []) + spec["random_rows"]:
        z = sum(weight * m.v[name] for name, weight in row["terms"].items()) + m.zero
        if row.keys() & {"min", "max", "equals"}:
            m.rows.add((row.get("min", row.get("equals")), z, row.get("max", row.get("equals"))))
        if "target" in row:
            prices = row.get("shortage_penalty", 0), row.get("surplus_penalty", 0)
            cost += expected_penalty(m, z, outcomes(row["target"]), *prices)
    m.objective = pyo.Objective(expr=sign * cost, sense=sign)
    return optimum(m)
