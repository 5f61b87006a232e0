"""Times as people give and read them: years of service, calendar years and dates.

Every analysis works in years of service. No life is longer than 1,000 years, so a number from 1800 on can only be a
calendar year. A date is held as such a year, with a fraction, until a study's ``ServiceCalendar`` converts it.
"""

import datetime
import math
import re
from calendar import isleap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from numbers import Real
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PrivateAttr

from bayesmaint.core.errors import fault_at, shortened
from bayesmaint.core.results import Table, listing
from bayesmaint.core.spec import NonNegative, Spec

DAYS_A_YEAR = 365.25
CALENDAR_YEARS = range(1800, 2200)
"""A number in this range is a calendar year, and not an age."""

Time = float | datetime.date | str
"""As an argument: years of service, a calendar year, or a date, which may be text such as "2029-06-01"."""

_ISO_DATE = re.compile(r"(\d{4})-(\d\d?)-(\d\d?)")
_ROUNDING = 1e-4
"""In days. A time that came from a date may fall short of it by this much."""
_MOST_TIMES_LISTED = 7
_MOST_DATES_LISTED = 4
"""More evenly spaced times than these are worded by their ends and their interval."""


def as_date(value: Any) -> datetime.date | None:
    """Return the date that a value is or spells, or None. A ValueError names a day that does not exist."""
    if isinstance(value, datetime.datetime):
        return value.date()
    if isinstance(value, datetime.date):
        return value
    spelt = _ISO_DATE.fullmatch(value.strip()) if isinstance(value, str) else None
    if spelt is None:
        return None
    try:
        return datetime.date(*map(int, spelt.groups()))
    except ValueError:
        raise ValueError(f"{spelt[0]} is no day of the calendar. Write year, month and day: 2029-06-01.") from None


def as_number(value: Any) -> Any:
    """Return a date as its calendar year with a fraction, and anything else as it is."""
    day = as_date(value)
    if day is None:
        return value
    if day.year not in CALENDAR_YEARS:
        raise ValueError(f"{day} should lie between the years {CALENDAR_YEARS[0]} and {CALENDAR_YEARS[-1]}.")
    return day.year + (day.timetuple().tm_yday - 1) / _days_in(day.year)


def is_calendar_year(number: float) -> bool:
    """Tell a calendar year, which may have a fraction, from years of service."""
    return CALENDAR_YEARS.start <= number < CALENDAR_YEARS.stop


def day_of(year: float) -> datetime.date:
    """Return the day in which a calendar year with a fraction falls. A whole year counts as its first day."""
    whole = math.floor(year)
    days = math.floor((year - whole) * _days_in(whole) + _ROUNDING)
    return datetime.date(whole, 1, 1) + datetime.timedelta(days)


def as_stated(number: float) -> float | datetime.date:
    """Undo ``as_number``, for a file or a message. A whole calendar year stays a number."""
    if is_calendar_year(number) and number % 1:
        return day_of(number)
    return number


def _days_in(year: int) -> int:
    return 366 if isleap(year) else 365


When = Annotated[NonNegative, BeforeValidator(as_number)]
"""A time in a model file: years of service, a calendar year or a date."""


@dataclass(frozen=True)
class ServiceCalendar:
    """Converts and words the times of a structure that entered service on the day ``start``, if that is known.

    A year has 365.25 days, but each anniversary of the start is a whole number of years.

    Examples
    --------
    >>> calendar = ServiceCalendar(datetime.date(2004, 6, 1))
    >>> calendar.time("2029-06-01"), calendar.at([25, 30])
    (25.0, 'on 2029-06-01 and 2034-06-01')
    >>> ServiceCalendar().at([25, 30])
    'at years 25 and 30'
    """

    start: datetime.date | None = None

    def time(self, given: Any, place: str = "time") -> float:
        """Return a ``Time`` in years of service, or raise an InputError that names its ``place``."""
        number = _checked_number(given, place)
        if not is_calendar_year(number):
            return number
        if self.start is None:
            stated = as_stated(number)
            raise fault_at(
                place,
                f"{stated if isinstance(stated, datetime.date) else f'the calendar year {stated:g}'} needs the day "
                "that the structure entered service. Add a line such as in_service = 2010-06-01 at the top of the "
                "model, or give years of service.",
            )
        if number == self.start.year:
            return 0.0
        day = day_of(number)
        if day < self.start:
            raise fault_at(place, f"{day} is before the structure entered service, on {self.start}.")
        age = day.year - self.start.year
        if day == _anniversary(self.start, age):
            return float(age)
        return (day - self.start).days / DAYS_A_YEAR

    def date(self, time: float) -> datetime.date | None:
        """Return the day in which a time (years) falls. None without a start, or past the last calendar year."""
        if self.start is None or not 0 <= time < CALENDAR_YEARS[-1] - self.start.year:
            return None
        if time == round(time):
            return _anniversary(self.start, round(time))
        return self.start + datetime.timedelta(math.floor(time * DAYS_A_YEAR + _ROUNDING))

    def same_day(self, time: float, other: float) -> bool:
        """Return whether two times (years) are equal, or fall on one date."""
        return time == other or (self.date(time) is not None and self.date(time) == self.date(other))

    def brief(self, time: float) -> str:
        """Word a time (years) for a cell or a label: "25", or "2029-06-01"."""
        return str(self.date(time) or f"{time:g}")

    def label(self, time: float) -> str:
        """Name a time (years) in few words: "year 25", or "2029-06-01"."""
        return str(self.date(time) or f"year {time:g}")

    def when(self, time: float) -> str:
        """Word a time (years) to follow "by" or "from": "year 25", or "2029-06-01 (year 25)"."""
        day = self.date(time)
        if day is None:
            return f"year {time:g}"
        return f"{day} (year {round(time, 2):g})"

    def at(self, times: Sequence[float]) -> str:
        """Word when something is done: "at years 5 and 10", or "every 2 years from 2029-06-01 to 2043-06-01"."""
        if len(times) > _MOST_TIMES_LISTED + 1 and even_step(times) is None and even_step(times[1:]) is not None:
            return f"{self.at(times[:1])} and then {self.at(times[1:])}"  # the first is usually today
        if not all(map(self.date, times)):
            return f"at {years(times)}"
        if len(times) == 1:
            return f"on {self.when(times[0])}"
        step = even_step(times)
        if step is None or len(times) <= _MOST_DATES_LISTED:
            return "on " + listing([self.brief(time) for time in times])
        return f"{_pace(step)} {self.span(times[0], times[-1])}"

    def span(self, first: float, last: float) -> str:
        """Word the stretch between two times (years): "from year 1 to 24", or "from 2005-06-01 to 2028-06-01"."""
        if self.date(last) is None:
            return f"from year {first:g} to {last:g}"
        return f"from {self.date(first)} to {self.date(last)}"

    def again(self, times: Sequence[float]) -> str:
        """Word times after others that have set their unit: "at 13 and 17", or "on 2029-06-01"."""
        return f"{'on' if self.start else 'at'} {listing([self.brief(time) for time in times])}"

    def dated(self, table: Table, column: str = "year") -> Table:
        """Return a table with a column of dates before its ``column`` of years, if there are dates."""
        if self.start is None:
            return table
        at = list(table.columns).index(column)

        def with_date(row: Sequence[Any]) -> tuple[Any, ...]:
            time = row[at]
            if not isinstance(time, Real):
                return (*row[:at], None, *row[at:])
            day = self.date(float(time))
            return (*row[:at], day and day.isoformat(), round(float(time), 2), *row[at + 1 :])

        columns = [*table.columns[:at], "date", *table.columns[at:]]
        return replace(table, columns=columns, rows=[with_date(row) for row in table.rows])

    def with_dates(self, data: Any) -> Any:
        """Return JSON data with an ISO ``date`` beside each ``time``, and ``dates`` beside each list of ``times``."""
        if self.start is None or not isinstance(data, list | dict):
            return data
        if isinstance(data, list):
            return [self.with_dates(item) for item in data]
        dated = {}
        for key, value in data.items():
            dated[key] = self.with_dates(value)
            if key == "time" and isinstance(value, Real):
                dated["date"] = self._iso(value)
            elif key == "times" and isinstance(value, list):
                dated["dates"] = [self._iso(time) for time in value]
        return dated

    def _iso(self, time: Any) -> str | None:
        day = self.date(float(time)) if isinstance(time, Real) else None
        return day.isoformat() if day else None


def _checked_number(given: Any, place: str) -> float:
    try:
        return float(as_number(given))
    except (TypeError, ValueError) as error:
        if isinstance(given, datetime.date) or _ISO_DATE.fullmatch(str(given).strip()):
            raise fault_at(place, str(error)) from None
        wanted = "a number of years, a calendar year, or a date such as 2029-06-01"
        raise fault_at(place, f"give {wanted}, not {shortened(repr(given))}.") from None


def _anniversary(start: datetime.date, age: int) -> datetime.date:
    year = start.year + age
    if (start.month, start.day) == (2, 29) and not isleap(year):
        return datetime.date(year, 2, 28)
    return start.replace(year=year)


def even_step(times: Sequence[float]) -> float | None:
    """Return the interval (years) between the times, if it is the same throughout."""
    steps = {round(later - time, 6) for time, later in pairwise(times)}
    return steps.pop() if len(steps) == 1 else None


def _pace(step: float) -> str:
    return "each year" if step == 1 else f"every {step:g} years"


def years(times: Sequence[float]) -> str:
    """Word times without dates: "year 5" or "years 5 and 10". A long run reads "years 4 to 24 (each year)"."""
    if len(times) == 1:
        return f"year {times[0]:g}"
    step = even_step(times)
    if step is None or len(times) <= _MOST_TIMES_LISTED:
        return "years " + listing([f"{time:g}" for time in times])
    return f"years {times[0]:g} to {times[-1]:g} ({_pace(step)})"


class TimedEntry(Spec):
    """A part of a model that happens at a time. Once it is in a study, that time is in years of service."""

    time: When = Field(description="In years of service; or a date or a calendar year, given in_service.")
    _date: datetime.date | None = PrivateAttr(None)

    @property
    def date(self) -> datetime.date | None:
        """The day on which it falls, in a study that has ``in_service``."""
        return self._date

    def on(self, calendar: ServiceCalendar, place: str = "time") -> Self:
        """Return the entry with its time in years of service, and with its date.

        Parameters
        ----------
        calendar
            That of the study.
        place : str
            Where the entry stands, for a message.
        """
        time = calendar.time(self.time, place)
        day = calendar.date(time)
        if (time, day) == (self.time, self._date):
            return self
        placed = self.model_copy(update={"time": time})
        placed._date = day
        return placed

    def __eq__(self, other: object) -> bool:
        """Compare what was stated. The date only follows from that."""
        return type(other) is type(self) and self.__dict__ == other.__dict__

    def __hash__(self) -> int:
        return hash(tuple(self.__dict__.values()))
