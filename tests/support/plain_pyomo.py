"""Pieces of reference models with simple recourse, in plain Pyomo. They share no code with the product."""

import pyomo.environ as pyo


def optimum(model, **options):
    """None if there is no plan."""
    found = pyo.SolverFactory("highs").solve(model, options={"threads": 1, **options}, load_solutions=False)
    if not pyo.check_optimal_termination(found):
        return None
    model.solutions.load_from(found)
    return pyo.value(model.objective)


def outcomes(given):
    return [(each["value"], each["probability"]) for each in given] if isinstance(given, list) else [(given, 1)]


def blank_model():
    m = pyo.ConcreteModel()
    m.x, m.rows = pyo.VarList(domain=pyo.NonNegativeReals), pyo.ConstraintList()
    m.zero = pyo.Var(bounds=(0, 0))
    return m


def expected_penalty(m, planned, target, shortage, surplus):
    """The extensive form: one row and two variables for each value."""
    terms = []
    for value, probability in target:
        short, over = m.x.add(), m.x.add()
        m.rows.add(planned + short - over == value)
        terms += [probability * shortage * short, probability * surplus * over]
    return pyo.quicksum(terms)
