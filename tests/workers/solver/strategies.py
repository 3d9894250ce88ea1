"""Small random programs in whole numbers: often degenerate, and sometimes infeasible or unbounded."""

import numpy as np
import pyomo.environ as pyo
from hypothesis import strategies as st
from scipy import sparse

from workers.solver.matrices import Matrices
from workers.solver.program import Program
from workers.solver.run import Run


def random_lp(seed):
    random = np.random.default_rng(seed)
    rows, columns = random.integers(1, 9, 2)
    matrix = random.integers(-3, 4, (rows, columns)) * (random.random((rows, columns)) < 0.6) * 10.0
    level = matrix @ random.integers(0, 4, columns) + (random.random(rows) < 0.2) * random.integers(-3, 4, rows) * 10
    below, above = random.choice([0, 10, np.inf], (2, rows))
    return Matrices(
        cost=random.integers(-3, 5, columns) * 1.0,
        offset=0.0,
        maximise=bool(random.integers(2)),
        matrix=sparse.csr_array(matrix / 10),
        row_lower=level - below,
        row_upper=level + above,
        lower=random.choice([0, 0, 0, -np.inf], columns),
        upper=random.choice([30, 30, np.inf], columns),
        is_integer=np.zeros(columns, dtype=bool),
    )


lps = st.integers(0, 2**32).map(random_lp)


def program_of(lp, **options):
    program = Program(pyo.ConcreteModel(), Run(), **options)
    program.load(lp)
    return program
