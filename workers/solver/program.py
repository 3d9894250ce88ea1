"""A Pyomo model in the solver's hands: compiled once, handed over once, then changed and solved again at will."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any, Literal

import highspy
import numpy as np
import pyomo.environ as pyo
from highspy import HighsModelStatus
from numpy.typing import ArrayLike
from scipy import sparse

from schemas.common import Floats, Indices
from schemas.errors import FiscusError
from workers.solver.interior import InteriorPoint, solve_interior
from workers.solver.matrices import Compiled, Matrices
from workers.solver.run import Run
from workers.solver.solution import Solution, SolveStatus

INTERIOR_FROM_ROWS = 1000
"""From this size, a cold LP goes to the interior point method and then crosses over to a vertex."""

CERTIFICATE_FROM_ROWS = 10_000
"""From this size the simplex method would take minutes to confirm a certificate of infeasibility, so it stands."""

_LOGGED_SOLVES = 3
_STATUSES: dict[HighsModelStatus, SolveStatus] = {
    HighsModelStatus.kOptimal: "OPTIMAL",
    HighsModelStatus.kInfeasible: "INFEASIBLE",
    HighsModelStatus.kUnbounded: "UNBOUNDED",
}
_VERDICTS = {*_STATUSES, HighsModelStatus.kTimeLimit}
_FALLBACKS: list[dict[str, Any]] = [
    {"presolve": "off"},
    {"solver": "ipm"},
    {"presolve": "off", "simplex_strategy": 4},
]
_DEFAULTS = {"small_matrix_value": 1e-12}
_DEVEX = 1
"""Exact steepest-edge weights for a basis that came from outside cost more than all the pivots that follow."""


class SolverError(FiscusError):
    """No method reached a verdict."""

    def __init__(self, ending: str) -> None:
        message = f"The solver ended with '{ending}'. Look for numbers of very different sizes in the spec."
        super().__init__("INTERNAL", "SOLVER_FAILED", message)


class Program:
    """`options` are HiGHS's. `interior=False` keeps a large LP with the simplex method.

    `interior="trusted"` is for a well-scaled LP: the interior point method runs unrefined, and its certificates stand.

    Row bounds apply to a row's variable terms: its constant was moved into them when it was compiled.
    """

    def __init__(
        self, model: pyo.ConcreteModel, run: Run, *, interior: bool | Literal["trusted"] = True, **options: Any
    ) -> None:
        self.run = run
        self.highs = highspy.Highs()
        self._interior, self._is_trusted = bool(interior), interior == "trusted"
        self._is_warm = False
        self.highs.cbLogging.subscribe(lambda event: run.log(event.message))
        self.configure(log_to_console=False, output_flag=False, threads=run.threads, **_DEFAULTS | options)
        with run.phase("build"):
            self.compiled = Compiled(model)
            self._hand_over(self.compiled.matrices)
        self.columns, self.rows, self.linear = self.compiled.columns, self.compiled.rows, self.compiled.linear

    def configure(self, **options: Any) -> None:
        for name, value in options.items():
            _accepted(self.highs.setOptionValue(name, value), f"the option {name}")

    @contextlib.contextmanager
    def configured(self, **options: Any) -> Iterator[None]:
        """Set HiGHS's options for the solves inside, and put them back afterwards."""
        usual = {name: self.highs.getOptionValue(name)[1] for name in options}
        self.configure(**options)
        try:
            yield
        finally:
            self.configure(**usual)

    def set_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        _accepted(self.highs.changeColsBounds(*_by_position(columns, lower, upper)), "bounds")

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        _accepted(self.highs.changeRowsBounds(*_by_position(rows, lower, upper)), "row bounds")

    def set_costs(self, columns: ArrayLike, costs: ArrayLike) -> None:
        _accepted(self.highs.changeColsCost(*_by_position(columns, costs)), "costs")

    def set_objective(self, costs: ArrayLike, offset: float = 0.0) -> None:
        """Replace every cost. The sense stays."""
        self.set_costs(np.arange(self.highs.getNumCol()), costs)
        self.highs.changeObjectiveOffset(offset)

    def set_coefficient(self, row: int, column: int, value: float) -> None:
        _accepted(self.highs.changeCoeff(row, column, value), "a coefficient")

    def add_rows(self, coefficients: Any, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf) -> Indices:
        """Append a dense or sparse matrix of rows, and return their positions."""
        matrix = sparse.csr_array(coefficients)
        rows = np.arange(matrix.shape[0]) + int(self.highs.getNumRow())
        count, _, *bounds = _by_position(rows, lower, upper)
        _accepted(self.highs.addRows(count, *bounds, matrix.nnz, matrix.indptr, matrix.indices, matrix.data), "rows")
        return rows

    def delete_rows(self, rows: ArrayLike) -> None:
        """Only rows from `add_rows`. Later ones move up."""
        _accepted(self.highs.deleteRows(*_by_position(np.sort(np.asarray(rows)))), "a deletion")

    def matrices(self) -> Matrices:
        """A copy of the program as it stands now."""
        lp = self.highs.getLp()
        stored = lp.a_matrix_
        layout = sparse.csc_array if stored.format_ == highspy.MatrixFormat.kColwise else sparse.csr_array
        matrix = layout((stored.value_, stored.index_, stored.start_), (lp.num_row_, lp.num_col_), dtype=float)
        is_integer = np.zeros(lp.num_col_, dtype=bool)
        is_integer[[j for j, kind in enumerate(lp.integrality_) if kind == highspy.HighsVarType.kInteger]] = True
        return Matrices(
            cost=np.array(lp.col_cost_),
            offset=lp.offset_,
            maximise=lp.sense_ == highspy.ObjSense.kMaximize,
            matrix=matrix.tocsr(),
            row_lower=np.array(lp.row_lower_),
            row_upper=np.array(lp.row_upper_),
            lower=np.array(lp.col_lower_),
            upper=np.array(lp.col_upper_),
            is_integer=is_integer,
        )

    def load(self, lp: Matrices, basis: highspy.HighsBasis | None = None) -> None:
        """Put other matrices in the model's place, such as copies of it for several scenarios, perhaps with a start."""
        self._hand_over(lp)
        self._is_warm = basis is not None and self.highs.setBasis(basis) != highspy.HighsStatus.kError

    def basis(self) -> highspy.HighsBasis:
        """The last solve's, to `load` with any matrices of the same shape."""
        return self.highs.getBasis()

    def start_from(self, point: InteriorPoint, lp: Matrices) -> None:
        """Cross over from a point near the optimum of `lp`, the program as it stands, to the next solve's basis."""
        self.configure(simplex_dual_edge_weight_strategy=_DEVEX)
        self._set_clock()
        self.highs.ensureColwise()  # After add_rows it may be stored by row, which makes crossover crash.
        self.highs.crossover(point.as_start(lp))
        self._is_warm = self.highs.getBasis().valid

    def forget_basis(self) -> None:
        """Start the next solve cold. After a large change to a large LP, that is the faster way."""
        self.highs.clearSolver()
        self._is_warm = False

    def solve(self) -> Solution:
        """Solve from the last basis, if there is one. Raises TimeLimitError if time runs out before there is a plan."""
        run, highs = self.run, self.highs
        run.check_time()
        run.note_size(highs.getNumRow(), highs.getNumCol(), highs.getNumNz())
        run.solves += 1
        is_logged = run.solves <= _LOGGED_SOLVES
        with run.phase("solve"):
            if is_logged:
                self.configure(output_flag=True)
            try:
                return self._solution(self._verdict())
            finally:
                if is_logged:
                    self.configure(output_flag=False)

    def is_feasible(self) -> bool:
        """Whether any plan exists, whatever it is worth."""
        lp = self.highs.getLp()
        costs, offset = np.array(lp.col_cost_), lp.offset_
        self.set_objective(0.0)
        if self._interior and not self._has_integers and lp.num_row_ >= CERTIFICATE_FROM_ROWS:
            self.forget_basis()
        try:
            return self.solve().has_plan
        finally:
            self.set_objective(costs, offset)

    def unbounded_direction(self) -> Floats | None:
        """After UNBOUNDED: a direction, over the columns, in which the objective improves without limit."""
        _, exists, ray = self.highs.getPrimalRay()
        return np.array(ray) if exists else None

    def _hand_over(self, lp: Matrices) -> None:
        rows, columns = lp.matrix.shape
        self._has_integers = bool(lp.is_integer.any())
        sense = highspy.ObjSense.kMaximize if lp.maximise else highspy.ObjSense.kMinimize
        status = self.highs.passModel(
            *(columns, rows, lp.matrix.nnz, int(highspy.MatrixFormat.kRowwise), int(sense), lp.offset),
            *(lp.cost, lp.lower, lp.upper, lp.row_lower, lp.row_upper),
            *(lp.matrix.indptr, lp.matrix.indices, lp.matrix.data, lp.is_integer.astype(np.int32)),
        )
        _accepted(status, "the model")

    def _verdict(self) -> HighsModelStatus:
        rows = self.highs.getNumRow()
        if self._interior and not self._is_warm and not self._has_integers and rows >= INTERIOR_FROM_ROWS:
            lp = self.matrices()
            point = solve_interior(lp, self.run, refine=not self._is_trusted)
            if point == "failed" and self._is_trusted:
                point = solve_interior(lp, self.run)
            self.run.check_time()
            if isinstance(point, InteriorPoint):
                self.start_from(point, lp)
            elif point == "infeasible" and (self._is_trusted or rows >= CERTIFICATE_FROM_ROWS):
                return HighsModelStatus.kInfeasible
            elif point == "no dual" and self._is_trusted and lp.cost.any():
                return HighsModelStatus.kUnbounded if self.is_feasible() else HighsModelStatus.kInfeasible
        ending = self._ending()
        for options in _FALLBACKS:
            if ending in _VERDICTS and not self._is_doubtful(ending):
                break
            if ending == HighsModelStatus.kUnboundedOrInfeasible and np.any(self.highs.getLp().col_cost_):
                return HighsModelStatus.kUnbounded if self.is_feasible() else HighsModelStatus.kInfeasible
            self.run.log(f"HiGHS ended with {ending.name}; trying {options}\n")
            usual = {name: self.highs.getOptionValue(name)[1] for name in options}
            self.highs.clearSolver()
            self.configure(**options)
            ending = self._ending()
            self.configure(**usual)
        self._is_warm = True
        return ending

    def _is_doubtful(self, ending: HighsModelStatus) -> bool:
        """With our small `small_matrix_value`, presolve alone has called a feasible, well-scaled LP infeasible."""
        by_presolve = self.highs.getModelPresolveStatus() == highspy.HighsPresolveStatus.kInfeasible
        return ending == HighsModelStatus.kInfeasible and by_presolve and self.highs.getNumRow() < CERTIFICATE_FROM_ROWS

    def _set_clock(self) -> None:
        """HiGHS counts an LP's time over all its solves, and a MILP's from the start of this one."""
        spent = 0.0 if self._has_integers else self.highs.getRunTime()
        self.highs.setOptionValue("time_limit", spent + max(self.run.remaining, 0.0))

    def _ending(self) -> HighsModelStatus:
        self._set_clock()
        self.highs.run()
        return self.highs.getModelStatus()

    def _solution(self, ending: HighsModelStatus) -> Solution:
        highs, status = self.highs, _STATUSES.get(ending)
        if ending == HighsModelStatus.kTimeLimit:
            out_of_time = self.run.out_of_time()
            if not self._has_integers or highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
                raise out_of_time
            status = "FEASIBLE"
        if status is None:
            raise SolverError(highs.modelStatusToString(ending))
        objective = highs.getObjectiveValue()
        bound = highs.getInfo().mip_dual_bound if self._has_integers else objective
        return Solution(status, objective, bound, highs.getSolution(), self.compiled)


def _by_position(positions: ArrayLike, *values: ArrayLike) -> tuple[Any, ...]:
    """Arguments as HiGHS takes them: a count, the positions, and one full array for each value."""
    where = np.asarray(positions, dtype=np.int32).reshape(-1)
    return len(where), where, *(np.full(len(where), value, dtype=float) for value in values)


def _accepted(status: highspy.HighsStatus, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"cannot take {what}")
