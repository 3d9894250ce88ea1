"""Independent calculations, written straight from a request for SciPy."""

import itertools
import math

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def paths_of(spec):
    """Each scenario as its probability, the name of its node at each stage, and its changes to the program."""
    if "scenarios" in spec:
        return [(each["probability"], ["", each["name"]], [each]) for each in spec["scenarios"]]
    found = {}
    for node in spec["nodes"]:
        chance, names, changes = found.get(node.get("parent"), (1, [], []))
        found[node["name"]] = chance * node.get("probability", 1), [*names, node["name"]], [*changes, node]
    return [path for path in found.values() if len(path[1]) == max(each["stage"] for each in spec["variables"])]


def extensive_form(spec, fixed=None):
    """The status, and the least mean cost or blend of mean and CVaR, without integers. `fixed` has values by column."""
    criterion = spec.get("criterion", {})
    weight, share = criterion.get("cvar_weight", 0), 1 - criterion.get("confidence", 0)
    columns, rows = {"level": ((None, None), weight)}, []
    for chance, nodes, changes in paths_of(spec):
        changed = {
            part: {k: v for each in changes for k, v in each.get(part, {}).items()}
            for part in ("variables", "constraints")
        }
        key, tail = {v["name"]: (v["name"], nodes[v["stage"] - 1]) for v in spec["variables"]}, ("tail", nodes[-1])
        columns[tail], costs = ((0, None), weight * chance / share), {}
        for usual in spec["variables"]:
            variable, column = usual | changed["variables"].get(usual["name"], {}), key[usual["name"]]
            costs[column], so_far = variable["objective"], columns.get(column, (None, 0))[1]
            ends = (fixed[column],) * 2 if column in (fixed or ()) else (variable["min"], variable["max"])
            columns[column] = (ends, so_far + (1 - weight) * chance * costs[column])
        rows.append((costs | {"level": -1, tail: -1}, 0))
        for usual in spec["constraints"]:
            change = changed["constraints"].get(usual["name"], {})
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


def by_enumeration(spec):
    """The least value over all whole values of every node's copy of the integer variables, or None."""
    ranges = {
        (each["name"], nodes[each["stage"] - 1]): range(math.ceil(each["min"]), math.floor(each["max"]) + 1)
        for each in spec["variables"]
        if each.get("integer")
        for _, nodes, _ in paths_of(spec)
    }
    values = [
        extensive_form(spec, dict(zip(ranges, point, strict=True)))[1] for point in itertools.product(*ranges.values())
    ]
    return min((value for value in values if value is not None), default=None)
