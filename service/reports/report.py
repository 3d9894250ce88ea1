"""A result as people read it: its kind's view, with what all kinds share."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any, Self

from schemas.errors import RefusalError
from schemas.job import Job
from schemas.request import Request
from schemas.results import Result
from service.reports.limits import Limits, Remark
from service.reports.prose import counted, sentence
from service.reports.tables import Column, Table, label
from service.reports.units import MONEY, NUMBER, TEXT, Cell, decimals_for, written
from service.reports.view import Exhibit, View
from service.reports.views import VIEWS

_CLOSENESS = ((1e-9, "one part in a billion"), (1e-6, "one part in a million"), (1e-4, "0.01%"))


class Report:
    """A result, ready for the page, the terminal and the tables. Without a request it has only what all kinds share."""

    def __init__(self, request: Request | None, result: Result, job: Job | None = None) -> None:
        self.view: View[Any, Any] = VIEWS[request.kind](request.spec, result) if request else View(None, result)
        self.result, self.job = result, job
        self.labels: Mapping[str, str] = job["labels"] if job else request.labels if request else {}
        self.status = result["status"]
        self.verdict = {"FEASIBLE": self.view.unproved, "OK": "Calculated"}.get(self.status, self.status.capitalize())
        self.has_plan = self.status not in ("INFEASIBLE", "UNBOUNDED")
        self.warnings = result.get("warnings", [])
        self.limits = Limits(self.view)
        self.figures = list(self.view.figures()) if self.has_plan else []
        self.decision = self.view.decision() if self.has_plan else None

    @classmethod
    def of_job(cls, job: Job, request: Any, result: Result) -> Self:
        """Return the report of a stored job. Its request may be a later release's, which this one cannot read."""
        try:
            return cls(Request.load(request), result, job)
        except RefusalError:
            return cls(None, result, job)

    @property
    def headline(self) -> str:
        """The one sentence that says what to do today, or that there is no plan."""
        if self.has_plan:
            return self.view.headline()
        if self.status == "UNBOUNDED":
            return "There is no best plan: nothing limits the gain."
        if "conflict" not in self.result:
            return "No plan exists."
        match len(self.conflict):
            case 0:
                return "No plan exists, even with every named limit lifted."
            case 1:
                return "No plan exists: one limit cannot be met."
            case count:
                return f"No plan exists: {count:,} limits cannot hold together."

    @property
    def key_figures(self) -> list[tuple[str, str, str]]:
        """Each figure's label, its value as written, and its note. All money has the same decimals."""
        decimals = decimals_for(MONEY, (each.value for each in self.figures if each.unit is MONEY))
        return [
            (name, written(value, unit, decimals if unit is MONEY else None), note)
            for name, value, unit, note in self.figures
        ]

    @property
    def explanation(self) -> str:
        """Why there is no plan, and what to do about it."""
        if self.status == "UNBOUNDED":
            general = "Some position can grow without end and always pays. Bound it, or check its price."
        elif len(self.conflict) > 1:
            general = "Lifting any one of them ends this conflict. Ease one, and solve again."
        elif self.conflict:
            general = "It fails even with every other limit lifted. Ease it and solve again."
        else:
            general = "Check the amounts, the payments due and the bounds in the request."
        return f"{general} {self.view.advice()}".strip()

    @functools.cached_property
    def conflict(self) -> list[Remark]:
        """The limits that cannot hold together, each with what it asks."""
        wordings = map(self.view.wording, self.result.get("conflict", []))
        return [Remark(each.title, sentence(each.asks)) for each in wordings]

    @property
    def slack(self) -> str:
        """What to say of the limits that do not bind."""
        total, idle = len(self.limits), len(self.limits) - len(self.limits.binding)
        if idle == total:
            return "None: every limit has room to spare."
        return f"{counted(idle, 'other limit has', 'other limits have')} room to spare." if idle else ""

    @property
    def check(self) -> str:
        """The result's `check` in words: how well the plan keeps its limits, and how near the best it is."""
        if "check" not in self.result or not self.has_plan:
            return ""
        violation, gap = self.result["check"]["max_violation"], self.result["check"]["gap"]
        kept = f"Recomputed without the solver, the plan keeps every hard limit and balance to {_closeness(violation)}."
        if gap is None:
            return kept if self.status == "OK" else f"{kept} How far it is from the best plan is not known."
        return f"{kept} {self.view.gap_in_words(_closeness(gap))}"

    @functools.cached_property
    def exhibits(self) -> list[Exhibit]:
        """The view's charts and tables that have something to show."""
        declared = self.view.exhibits() if self.has_plan else self.view.exhibits_without_plan()
        return [each for each in declared if (each.rows if isinstance(each, Table) else each.layers)]

    @functools.cached_property
    def tables(self) -> dict[str, Table]:
        """All the tables that have rows, by name."""
        summary: list[list[Cell]] = [["Status", self.status], *([each.label, each.value] for each in self.figures)]
        units = [TEXT, *(each.unit for each in self.figures)]
        notices = [(warning["code"], warning["message"]) for warning in self.warnings]
        names = self.result.get("conflict", [])
        conflict = [(name, remark.text) for name, remark in zip(names, self.conflict, strict=True)]
        tables = [
            Table("summary", "Summary", [label("Figure"), Column("Value", NUMBER)], summary, row_units=units),
            self.decision,
            *self.exhibits,
            self.limits.table(),
            Table("conflict", "Conflict", [label("Limit"), label("Asks")], conflict),
            Table("warnings", "Warnings", [label("Code"), label("Message")], notices),
        ]
        return {table.name: table for table in tables if isinstance(table, Table) and table.rows}

    def workbook(self) -> bytes:
        """Return all the tables as one xlsx workbook."""
        from service.reports.workbook import xlsx  # openpyxl takes a fifth of a second to import.

        return xlsx(self.tables.values())

    def csv_files(self) -> Iterator[tuple[str, bytes]]:
        """Yield each table's name and its CSV file."""
        for name, table in self.tables.items():
            yield name, table.to_csv()


def _closeness(share: float) -> str:
    """Return a relative error in words, rounded up."""
    for upper, words in _CLOSENESS:
        if share <= upper:
            return words
    return f"{share + 0.00005:.2%}"
