"""The periods of a scenario tree in words: by date if the spec has a convention, and else in months from today."""

from schemas.dates import Timeline
from service.reports.charts import Axis
from service.reports.prose import counted, duration
from service.reports.tables import Column, label
from service.reports.units import DATE, Cell


def span(timeline: Timeline, periods: int) -> str:
    """Return the length of so many periods, as in "18 months" or "13 weeks"."""
    if timeline.period_months:
        return duration(periods * timeline.period_months)
    days = timeline.day_of(periods)
    return counted(days // 7, "week") if days % 7 == 0 else counted(days, "day")


def periods_in_words(timeline: Timeline, periods: int) -> str:
    """Return the periods for a report's heading, as in "6 periods of 2 weeks, to 2025-07-24"."""
    end = f", to {timeline.date_of(periods)}" if timeline.actual_days else ""
    return f"{counted(periods, 'period')} of {span(timeline, 1)}{end}"


def time_column(timeline: Timeline) -> Column:
    """Return the column that says when a level is."""
    return Column("Date", DATE) if timeline.actual_days else label("Month")


def time_cell(timeline: Timeline, level: int) -> Cell:
    """Return a level's entry in `time_column`."""
    return timeline.date_of(level).isoformat() if timeline.actual_days else elapsed(timeline, level)


def elapsed(timeline: Timeline, level: int) -> int:
    """Return the time from today to a level, in the unit that `elapsed_label` names."""
    return level * (timeline.period_months or timeline.period_days or 0)


def elapsed_label(timeline: Timeline) -> str:
    """Return the label of an axis of `elapsed` times."""
    return "Months from today" if timeline.period_months else "Days from today"


def decisions_axis(timeline: Timeline, periods: int) -> Axis:
    """Return an axis with a category for each decision."""
    return Axis(elapsed_label(timeline), names=[str(elapsed(timeline, level)) for level in range(periods)])
