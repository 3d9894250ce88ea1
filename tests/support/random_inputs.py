"""Pieces of random requests, each drawn from a seeded `random.Random`."""

from random import Random

from hypothesis import strategies as st

randoms = st.integers(0, 2**32).map(Random)


def some(random, **fields):
    """Each of these optional fields, with even odds."""
    return {name: value for name, value in fields.items() if random.random() < 0.5}


def shares(random, count):
    weights = [random.uniform(0.1, 1) for _ in range(count)]
    return [weight / sum(weights) for weight in weights]


def distribution(random, least, most):
    return [{"value": random.randint(least, most), "probability": p} for p in shares(random, random.randint(1, 5))]
