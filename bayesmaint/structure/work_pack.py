"""The work pack: the survey plan as a sheet for the crew, which reads back as records once it is filled in."""

import datetime
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.core.files import PathLike
from bayesmaint.core.results import Table
from bayesmaint.spreadsheets import writer
from bayesmaint.structure.ranking import RankedDetail
from bayesmaint.structure.survey_plan import Task
from bayesmaint.study.base import BaseStudy

_MOST_ROWS = 100_000
"""Half of what a table of records may hold, so that the pack can be read back with others."""
_FAILED = "It has failed. Repair it before further service."


class PackRow(NamedTuple):
    """One task at one detail."""

    priority: str
    name: str
    """That of the one detail, which has a number if its hot spot has several."""
    description: str
    task: Task


def check_pack_name(path: PathLike) -> None:
    """Refuse a file name that is not that of a workbook or a CSV file."""
    if Path(path).suffix.lower() not in (".xlsx", ".csv"):
        raise InputError(f"{path}: the name of a work pack must end in .xlsx or .csv.")


def planned_rows(details: Sequence[RankedDetail], today: float) -> Iterator[PackRow]:
    """Yield the survey plan's tasks, detail by detail."""
    for detail in details:
        names = detail.member_names()
        description = "; ".join(detail.notes.values())
        if detail.failed:
            yield from (PackRow("urgent", name, description, Task(today, None, _FAILED)) for name in names)
        for share in detail.assignments:
            for name in islice(names, share.count):
                yield from (PackRow(_priority(detail, task, today), name, description, task) for task in share.tasks)


def _priority(detail: RankedDetail, task: Task, today: float) -> str:
    if task.time <= today:
        return "urgent" if detail.urgency else "today"
    return "overdue" if detail.urgency == "overdue" else "routine"


def write_pack(path: PathLike, rows: Iterable[PackRow], study: BaseStudy) -> None:
    """Write the rows, the earliest first and otherwise in their order. A tables model has no column for a size."""
    check_pack_name(path)
    listed = list(islice(rows, _MOST_ROWS + 1))
    if len(listed) > _MOST_ROWS:
        raise LimitError(f"{path}: the work pack would have over {_MOST_ROWS:,} rows. Split the register.")
    listed.sort(key=lambda row: row.task.time)
    calendar = study.calendar
    sizes = []
    if study.sized:
        unit = study.sized.deterioration.unit
        sizes.append(f"Size ({unit})" if unit else "Size")

    when = ("Planned date", "Date") if calendar.start else ("Planned year", "Time (years)")
    given = ["Priority", "Detail", "Description", when[0], "Method", "Planned work"]
    to_fill = [when[1], "Result", *sizes, "Action taken", "Inspector", "Remarks"]
    cells = []
    for row in listed:
        task = row.task
        planned: datetime.date | float = calendar.date(task.time) or round(task.time, 2)
        told = [row.priority, row.name, row.description or None, planned, task.method, task.work]
        cells.append([*told, *[None] * len(to_fill)])
    table = Table("Work pack", given + to_fill, cells)
    if writer.format_of(path) == "csv":
        writer.write_csv(path, table)
    else:
        writer.write_workbook(path, [table])
