"""What a kind declares about its results."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from schemas.results import Result
from service.reports.charts import Chart
from service.reports.tables import Table
from service.reports.units import MONEY, NUMBER, Cell, Unit

_Spec = TypeVar("_Spec")
_Result = TypeVar("_Result", bound=Result)

Exhibit = Table | Chart


class Figure(NamedTuple):
    """One of the few numbers that sum a result up."""

    label: str
    value: Cell
    unit: Unit = MONEY
    note: str = ""


class Wording(NamedTuple):
    """A limit as a reader knows it: what it asks, and the unit of its value."""

    title: str
    asks: str = ""
    unit: Unit = NUMBER
    step: tuple[float, str] | None = None
    """The change of the limit in which its shadow price is told, as a number and in words."""


@dataclass(frozen=True)
class View(Generic[_Spec, _Result]):
    """How one kind's result is told to a reader. This base class itself shows a kind that the release does not know.

    The first four methods are called only if there is a plan. A stored result may be older than its view, so a
    field that is added to a result must be read as optional.
    """

    spec: _Spec
    result: _Result

    title: ClassVar[str] = "Result"
    lead: ClassVar[str] = "What to do today"
    unproved: ClassVar[str] = "Feasible, not proved best"
    """What the status FEASIBLE means here."""
    gap_base: ClassVar[str] = ""
    """What `check.gap` is a share of, if not of the objective."""
    repeats_by: ClassVar[str] = "period"
    """What the labels of a repeated limit stand for."""

    def headline(self) -> str:
        """Return the one sentence that says what to do today."""
        return "This release of Fiscus cannot lay out this result. Its JSON has the plan."

    def decision(self) -> Table | None:
        """Return the table that goes with the headline."""
        return None

    def figures(self) -> Iterable[Figure]:
        """Yield the few numbers that sum the result up."""
        if "objective" in self.result:
            yield Figure("Objective", self.result["objective"])

    def exhibits(self) -> Iterable[Exhibit]:
        """Yield the further charts and tables."""
        return ()

    def exhibits_without_plan(self) -> Iterable[Exhibit]:
        """Yield the charts and tables of a result that is INFEASIBLE or UNBOUNDED."""
        return ()

    def advice(self) -> str:
        """Return what the user could change, when there is no plan."""
        return ""

    def scope(self) -> Iterable[str]:
        """Yield a few words each on the problem's date and size."""
        return ()

    def gap_in_words(self, share: str) -> str:
        """Return the sentence that says what `check.gap`, written as `share`, means."""
        base = f" of {self.gap_base}" if self.gap_base else ""
        return f"No plan can be better by more than {share}{base}."

    def objective(self) -> str:
        """Return the objective's name, as the sentences on shadow prices call it."""
        return "the objective"

    def objective_scale(self) -> float:
        """Return the factor that turns a change of the objective into what `objective` calls it."""
        return 1.0

    def constraints(self) -> Mapping[str, Any]:
        """Return each limit by name, or for one that repeats, its instances by label."""
        found: Any = self.result.get("constraints", {})
        return found

    def wording(self, limit: str) -> Wording:
        """Return the words for a name in `constraints` or `conflict`."""
        return Wording(limit)
