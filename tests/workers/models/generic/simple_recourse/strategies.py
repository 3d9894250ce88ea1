"""Small, made-up programs with random targets."""

from tests.support.random_inputs import distribution, randoms, some
from tests.support.verdicts import scaled


def program(random):
    names = [f"x{j}" for j in range(random.randint(2, 5))]

    def terms():
        return {name: random.uniform(-0.5, 2) for name in random.sample(names, 2)}

    rows = [
        {"name": f"row{i}", "terms": terms(), "target": distribution(random, -5, 40)}
        | {"shortage_penalty": (shortage := random.uniform(-0.5, 3)), "surplus_penalty": random.uniform(-shortage, 3)}
        | some(random, min=-10, max=35)
        for i in range(random.randint(1, 3))
    ]
    return {
        "sense": random.choice(["minimize", "maximize"]),
        "variables": [
            {"name": n, "objective": random.uniform(-1, 1), "max": 30, **some(random, min=-5)} for n in names
        ],
        "constraints": [{"name": "budget", "terms": terms(), "max": random.uniform(5, 30)}],
        "random_rows": rows,
    }


programs = randoms.map(program)


def in_units_of(factor, request):
    """A request with all its amounts multiplied."""
    ends = [f"{part}.*.{end}" for part in ("variables", "constraints", "random_rows") for end in ("min", "max")]
    return scaled(request, factor, *ends, "constraints.*.equals", "random_rows.*.target")
