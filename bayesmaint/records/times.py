"""When a row's record was made: from an age, a date, a calendar year or a count of cycles, to years of service."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from bayesmaint.records.subject import TIMES
from bayesmaint.spreadsheets.doubts import Choice
from bayesmaint.spreadsheets.layout.sheet import Row
from bayesmaint.spreadsheets.values import CYCLES, TIME_UNITS, WORDED_DATE, looks_like_date, parse_date
from bayesmaint.study.base import BaseStudy

DAYS_A_YEAR = 365.25
_CALENDAR = (1800, 2200)
_CALENDAR_YEAR = re.compile(r"(18|19|20|21)\d\d")
_NO_START = (
    "needs the day that the detail entered service. Add a line such as in_service = 2010-06-01 at the top of the "
    "model, or use --set in_service=2010-06-01, or give the table a column 'year built'."
)


def calendar_year(day: datetime.date) -> float:
    """Return a date as a year with a fraction."""
    return day.year + (day.timetuple().tm_yday - 1) / DAYS_A_YEAR


def built_on(row: Row, study: BaseStudy) -> datetime.date | None:
    """Return the day on which the row says that its detail entered service."""
    text, known = row.text("built"), study.in_service
    if not _CALENDAR_YEAR.fullmatch(text):
        return _date(row, "built")
    return known if known and known.year == int(text) else datetime.date(int(text), 1, 1)


def _date(row: Row, role: str) -> datetime.date | None:
    worded = WORDED_DATE.fullmatch(text := row.text(role))
    if worded and not (worded[1] or worded[3]) and len(worded[4]) == 4:
        row.sheet.notes["A month with no day counts as its first."] = None
        return parse_date(f"1 {text}", None)
    return row.date(role)


@dataclass(frozen=True)
class Clock:
    """Reads the times of one detail, which entered service on the day ``start``, if that is known."""

    study: BaseStudy
    start: datetime.date | None
    among_dates: bool = False
    """Whether the detail has whole dates too. A year is then counted in days as they are, to keep its place."""

    @classmethod
    def of(cls, rows: Sequence[Row], study: BaseStudy, start: datetime.date | None) -> "Clock":
        """Return the clock for one detail's rows."""
        return cls(study, start, any(looks_like_date(row.text(role)) for row in rows for role in ("time", "date")))

    def time(self, row: Row) -> float:
        """Return the row's time, in years of service."""
        text, found = row.text("time"), {}
        day = row.text("date")
        # Beside a date, this may be only the time of day, or the date's year.
        if text and not (day and (re.fullmatch(r"\d{1,2}:\d\d.*", text) or (len(text) == 4 and text in day))):
            found["time"] = self._age(row, "time") if looks_like_date(text) else self._years(row)
        if day and (self.start or not (found or row.text("cycles"))):
            found["date"] = self._age(row, "date")
        elif day:
            row.sheet.notes["The dates are not used, as the model has no in_service."] = None
        if row.text("cycles") and not found:
            found["cycles"] = (row.number("cycles", CYCLES) or 0.0) / self._cycles_a_year(row)
        if not found:
            raise row.error(None, "it has no time. Give one.", row.leaving_out())
        if max(found.values()) - min(found.values()) > 1:
            raise row.error(None, f"its time is year {found['time']:g}, but its date is in year {found['date']:.3g}.")
        role, time = next(iter(found.items()))
        if time < 0:
            raise row.error(role, f"{row.text(role)} is before the detail entered service.")
        if time > (life := self.study.service_life):
            cause = f"year {time:g} is past the service life of {life:g} years. Check it, or raise service_life."
            raise row.error(role, cause)
        return time

    def _years(self, row: Row) -> float:
        shared, column = row.unit("unit"), row.columns.get("time")
        unit = row.unit("time_unit") or (shared if shared in TIME_UNITS and len(shared) > 1 else "")
        value, written = row.figure("time", row.text("time"))
        written = written or unit or (column.unit if column else "")
        if written.endswith("cycles"):
            return (row.number("time", CYCLES, unit=unit) or 0.0) / self._cycles_a_year(row)
        if _CALENDAR[0] <= value < _CALENDAR[1] and TIMES.get(written or "y") == 1:
            return self._since_start(row, "time", value)
        return row.number("time", TIMES, unit=unit) or 0.0

    @cached_property
    def _rate(self) -> object:
        return self.study.sized and self.study.sized.quantities().get("cycles_per_year")

    def _cycles_a_year(self, row: Row) -> float:
        rate = self._rate
        if not isinstance(rate, int | float):
            cause = "cycles give a time only where load.cycles_per_year is a number. Give years or dates."
            raise row.error(None, cause)
        return rate

    def _since_start(self, row: Row, role: str, year: float) -> float:
        if self.start is None:
            raise row.error(role, f"a calendar year {_NO_START}", *_built_choices(row), remedy="")
        if year.is_integer():  # the earliest that it can mean claims the least survival
            row.sheet.notes["A calendar year counts as its first day."] = None
        if year > calendar_year(datetime.date.today()):
            _mention_future(row)
        age = round(year - calendar_year(self.start), 9)
        if self.among_dates and year.is_integer():
            age = (datetime.date(int(year), 1, 1) - self.start).days / DAYS_A_YEAR
        return 0.0 if year == self.start.year else age

    def _age(self, row: Row, role: str) -> float:
        if _CALENDAR_YEAR.fullmatch(row.text(role)):
            return self._since_start(row, role, float(row.text(role)))
        date = _date(row, role)
        if date is None or self.start is None:
            raise row.error(role, f"a date {_NO_START}", *_built_choices(row), remedy="")
        if date > datetime.date.today():
            _mention_future(row)
        return (date - self.start).days / DAYS_A_YEAR


def _built_choices(row: Row) -> list[Choice]:
    sheet = row.sheet
    spare = (at for at in range(len(row.texts)) if at not in sheet.used and _CALENDAR_YEAR.match(row.text_at(at)))
    return [Choice(f"{sheet.handle(at)} gives it", {"columns": {"built": sheet.handle(at)}}) for at in spare]


def _mention_future(row: Row) -> None:
    row.caution(None, "this date is still to come, yet counts as survived. Delete what is only planned.")
