"""When a row's record was made: from an age, a date, a calendar year or a count of cycles, to years of service."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from bayesmaint.core.service_time import CALENDAR_YEARS, DAYS_A_YEAR, ServiceCalendar
from bayesmaint.records.subject import TIMES
from bayesmaint.spreadsheets.dates import WORDED_DATE, looks_like_date, parse_date
from bayesmaint.spreadsheets.doubts import column_is
from bayesmaint.spreadsheets.layout.sheet import Row
from bayesmaint.spreadsheets.reading import TableError
from bayesmaint.spreadsheets.values import CYCLES, TIME_UNITS
from bayesmaint.study.base import BaseStudy

_YEAR = re.compile(r"((?:18|19|20|21)\d\d)(?:[.,]0{1,2})?")
"""A calendar year. A program that holds it as a float writes 1980.0."""
_MONTH_AND_YEAR = re.compile(r"(?P<month>0?[1-9]|1[0-2])(?P<year>\d\d)(?:\.0)?")
"""A date as the US National Bridge Inventory writes it: 0615, or 615 once a spreadsheet has dropped the zero."""
_FIRST_YEAR_OF_LAST_CENTURY = 69
"""As in POSIX, a year of two digits lies between 1969 and 2068."""
_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d.*")
_MOST_DISAGREEMENT = 1.0
"""The years by which a row's age and its date may differ, as an age is often rounded."""
_NO_FLOAT_NOISE = 9  # decimals


def calendar_year(day: datetime.date) -> float:
    """Return a date as a year with a fraction."""
    return day.year + (day.timetuple().tm_yday - 1) / DAYS_A_YEAR


def built_on(row: Row, study: BaseStudy) -> datetime.date:
    """Return the day on which a row says that its detail entered service. The model's own day refines a bare year."""
    year = _YEAR.fullmatch(row.text("built"))
    if not year:
        return _date(row, "built")
    if study.in_service and study.in_service.year == int(year[1]):
        return study.in_service
    return datetime.date(int(year[1]), 1, 1)


def _date(row: Row, role: str) -> datetime.date:
    """Return the date in a cell that is not empty."""
    if month := _month_alone(row, role):
        row.sheet.note("A month with no day counts as its first.")
        return month
    date = row.date(role)
    assert date is not None
    return date


def _month_alone(row: Row, role: str) -> datetime.date | None:
    """Return the first day of a month that is written as "June 2015" or as 0615."""
    text = row.text(role)
    if worded := WORDED_DATE.fullmatch(text):
        day_before, _, day_after, year = worded.groups()
        return parse_date(f"1 {text}", None) if len(year) == 4 and not (day_before or day_after) else None
    digits = _MONTH_AND_YEAR.fullmatch(text)
    if not digits or not _says_month_and_year(row.heading(role).text):
        return None
    row.sheet.note("A date such as 0615 is a month and a year: June 2015.")
    century = 1900 if int(digits["year"]) >= _FIRST_YEAR_OF_LAST_CENTURY else 2000
    return datetime.date(century + int(digits["year"]), int(digits["month"]), 1)


@lru_cache(maxsize=64)
def _says_month_and_year(header: str) -> bool:
    """Tell a header that gives the form MMYY, or that is item 90 of the inventory, which has that form."""
    return bool(re.search(r"(?<![a-z])mmyy(?![a-z])|date.of.inspect(?![a-z])|(?<!\d)0?90(?!\d)", header.casefold()))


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
        times = self._times_by_role(row)
        if not times:
            raise _no_time(row)
        if max(times.values()) - min(times.values()) > _MOST_DISAGREEMENT:
            raise row.error(None, f"its time is year {times['time']:g}, but its date is in year {times['date']:.3g}.")
        role, time = next(iter(times.items()))
        if time < 0:
            raise row.error(role, f"{row.text(role)} is before the detail entered service.")
        life = self.study.service_life
        calendar = ServiceCalendar(self.start)
        if time > life and not calendar.same_day(time, life):
            cause = f"{calendar.when(time)} is past the service life of {life:g} years."
            raise row.error(role, f"{cause} Check it, or raise service_life.")
        return min(time, life)  # counted in days, the last day may lie some hours past the whole year

    def _times_by_role(self, row: Row) -> dict[str, float]:
        """Return each time that a row gives, with the one that counts first."""
        times = {}
        age = row.text("time")
        date = row.text("date")
        cycles = row.text("cycles")
        if age and not _only_adds_to_date(age, date):
            times["time"] = self._from_date(row, "time") if looks_like_date(age) else self._from_number(row)
        if date and not self.start and (times or cycles):
            row.sheet.note("The dates are not used, as the model has no in_service.")
        elif date:
            times["date"] = self._from_date(row, "date")
        if cycles and not times:
            times["cycles"] = self._from_cycles(row, "cycles")
        return times

    def _from_number(self, row: Row) -> float:
        """Read a number under "time": an age in some unit, a count of cycles, or a calendar year."""
        row_unit = _time_unit(row)
        value, in_cell = row.figure("time", row.text("time"))
        column = row.columns.get("time")
        unit = in_cell or row_unit or (column.unit if column else "")
        if unit.endswith("cycles"):
            return self._from_cycles(row, "time", row_unit)
        if int(value) in CALENDAR_YEARS and TIMES.get(unit or "years") == 1:
            return self._from_calendar_year(row, "time", value)
        return row.number("time", TIMES, unit=row_unit) or 0.0

    @cached_property
    def _cycles_a_year(self) -> object:
        """A number, or else a distribution or nothing."""
        return self.study.sized and self.study.sized.quantities().get("cycles_per_year")

    def _from_cycles(self, row: Row, role: str, unit: str = "") -> float:
        cycles = row.number(role, CYCLES, unit=unit) or 0.0
        if not isinstance(self._cycles_a_year, int | float):
            raise row.error(
                None, "cycles give a time only where load.cycles_per_year is a number. Give years or dates."
            )
        return cycles / self._cycles_a_year

    def _from_calendar_year(self, row: Row, role: str, year: float) -> float:
        if self.start is None:
            raise _no_start(row, role, "a calendar year")
        if year.is_integer():  # the earliest that it can mean claims the least survival
            row.sheet.note("A calendar year counts as its first day.")
        if year > calendar_year(datetime.date.today()):
            _mention_future(row)
        if year == self.start.year:
            return 0.0
        if self.among_dates and year.is_integer():
            return (datetime.date(int(year), 1, 1) - self.start).days / DAYS_A_YEAR
        return round(year - calendar_year(self.start), _NO_FLOAT_NOISE)

    def _from_date(self, row: Row, role: str) -> float:
        if year := _YEAR.fullmatch(row.text(role)):
            return self._from_calendar_year(row, role, float(year[1]))
        if self.start is None:
            with row.sheet.noting():  # so that the order of day and month is asked for in the same message
                _date(row, role)
            raise _no_start(row, role, "a date")
        date = _date(row, role)
        if date > datetime.date.today():
            _mention_future(row)
        return (date - self.start).days / DAYS_A_YEAR


def _only_adds_to_date(time: str, date: str) -> bool:
    """Tell a cell under "Time" or "Year" that is only the time of day, or the year, of the date beside it."""
    return bool(date) and (bool(_TIME_OF_DAY.fullmatch(time)) or (len(time) == 4 and time in date))


def _time_unit(row: Row) -> str:
    """Return the unit that a row gives for its time. A column "Unit" may serve sizes too, and "m" is not months."""
    shared = row.unit("unit")
    return row.unit("time_unit") or (shared if shared in TIME_UNITS and len(shared) > 1 else "")


def _no_time(row: Row) -> TableError:
    cause = "it has no time. Give one."
    if sum(map(bool, row.texts)) == 1 and not row.sheet.is_wide:
        cause += " If it is a heading that names the item below it, put that name in each of the item's rows."
    return row.error(None, cause, row.leaving_out())


def _no_start(row: Row, role: str, what: str) -> TableError:
    sheet = row.sheet
    with_years = [at for at, text in enumerate(row.texts) if at not in sheet.used and _YEAR.match(text)]
    choices = [column_is("built", sheet.handle(at), f"{sheet.handle(at)} gives it") for at in with_years]
    remedy = (
        "Add a line such as in_service = 2010-06-01 at the top of the model, or use --set in_service=2010-06-01, "
        "or give the table a column 'year built'."
    )
    error = row.error(role, f"{what} needs the day that the detail entered service.", *choices, remedy=remedy)
    return TableError.of(replace(error.reading.doubts[0], needs_key="in_service"))


def _mention_future(row: Row) -> None:
    row.caution(None, "this date is still to come, yet counts as survived. Delete what is only planned.")
