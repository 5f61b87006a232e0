"""From the Plan page's document to the one model file that every card, download and report rests on.

The surveys are read in turn, each with its own answers, and are added as ``bayesmaint update`` adds them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import bayesmaint as bm
from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError
from bayesmaint.core.service_time import ServiceCalendar
from bayesmaint.records.adding import with_new_records
from bayesmaint.spreadsheets.doubts import Choice, Doubt
from bayesmaint.spreadsheets.reading import Reading
from bayesmaint.spreadsheets.values import split_header
from bayesmaint.study.base import BaseStudy, Record
from bayesmaint.study.editing import model_text
from bayesmaint.updating.detail.surprise import IMPROBABLE, check_records
from bayesmaint.workbench.answers import Answer, File, command
from bayesmaint.workbench.plan.draft import AddedSurvey, ModelDraft
from bayesmaint.workbench.plan.schedule import Schedule
from bayesmaint.workbench.plan.times import time_of
from bayesmaint.workbench.sheets import units_by_role, with_rows

_FAR_LIKELIER = 30
"""Another unit is asked about only if it makes the most surprising record so many times likelier."""
_MM_OR_INCHES = {"mm": "millimetres", "in": "inches"}


@dataclass(frozen=True)
class SurveyAccount:
    """What became of one survey."""

    reading: Reading = field(default_factory=Reading)
    details: tuple[str, ...] = ()
    """The names in it, once it has been read."""
    detail: str | None = None
    """The one whose records count. None while that is an open question."""
    expected: str = ""
    """The name under which this model's detail was known before."""
    records: tuple[Record, ...] = ()
    error: str = ""

    @property
    def settled(self) -> bool:
        """Whether its records count."""
        return self.detail is not None and not self.error


@dataclass(frozen=True)
class CountedRecord:
    """A record that counts, and where in the document it comes from."""

    record: Record
    survey: int | None
    """The position of its survey, or None for one of the model's own."""
    index: int | None = None
    """Its position among the model's own."""


@dataclass(frozen=True)
class Resolution:
    """What follows from a document before any analysis."""

    surveys: tuple[AddedSurvey, ...]
    accounts: tuple[SurveyAccount, ...]
    records: tuple[CountedRecord, ...]
    schedule: Schedule
    units: Mapping[str, tuple[str, ...]]
    """Those that a column may be said to be in, by its role."""
    keys: dict[str, Any] | None
    """The model with the records of every survey. None while one is not settled."""


def study_in(model: File) -> BaseStudy:
    """Load a model's file as a command does."""
    with withholding():  # the model's own doubts came with its check, and stand above every card
        return bm.load(model.write())


def resolved(draft: ModelDraft) -> Answer:
    """Read the surveys of a valid model. Their doubts are no error here, but questions for the page to ask."""
    model = draft.as_file(draft.keys)
    study = own = study_in(model)
    accounts: list[SurveyAccount] = []
    for survey in draft.surveys:
        known = next((account.detail for account in reversed(accounts) if account.detail), "")
        study, account = _with_survey(study, survey, known)
        accounts.append(account)

    plan = draft.keys.get("plan", [])
    times = [time_of(entry, study.calendar) for entry in plan]
    overtaken = tuple(time for time in times if _is_overtaken(time, draft.surveys, accounts, study.calendar))
    keys = None
    if all(account.settled for account in accounts):
        ahead = [entry for entry, time in zip(plan, times, strict=True) if time not in overtaken]
        keys = _with_records(draft.put(("plan",), ahead), study) if draft.surveys else draft.keys
    records = _counted(study, _own_records(own, draft), accounts)
    found = Resolution(
        draft.surveys, tuple(accounts), records, Schedule.of(study, overtaken), units_by_role(study), keys
    )
    return Answer(repeat=_repeat(model, draft.surveys, accounts), data=found)


def _with_survey(study: BaseStudy, survey: AddedSurvey, known: str) -> tuple[BaseStudy, SurveyAccount]:
    """Return the study with a survey's records, or as it was if they cannot be added yet, and the account of that."""
    try:
        found = bm.read_records(survey.file.write(), study, **survey.answers.options)
    except bm.TableError as error:
        return study, SurveyAccount(with_rows(error.reading))
    except InputError as error:
        return study, SurveyAccount(error=str(error))
    expected = survey.detail or known
    detail = _chosen_detail(tuple(found), expected, has_records=bool(study.stated_records))
    account = SurveyAccount(with_rows(found.reading), tuple(found), detail, expected)
    if detail is None:
        return study, account
    try:
        informed = with_new_records(study.with_values({"plan": []}), found, detail)
        least_chance = _least_chance(model_text(informed.to_dict(), survey.file.name))
    except InputError as error:
        return study, replace(account, error=str(error))
    if least_chance < IMPROBABLE and (doubt := _doubt_of_unit(study, survey, account, least_chance)):
        return study, SurveyAccount(replace(account.reading, doubts=(doubt,)))
    return informed, replace(account, records=found[detail])


def _doubt_of_unit(study: BaseStudy, survey: AddedSurvey, account: SurveyAccount, chance: float) -> Doubt | None:
    """Return the question of the sizes' unit, if nobody has stated it and they are far likelier as inches."""
    options = survey.answers.options
    units = options.get("units", {})
    columns = [column for sheet in account.reading.sheets for column in sheet.columns if column.role == "size"]
    if "size" in units or not columns or any(split_header(column.header)[1] for column in columns):
        return None
    try:
        with withholding():
            found = bm.read_records(survey.file.name, study, **options | {"units": units | {"size": "in"}})
            in_inches = with_new_records(study.with_values({"plan": []}), found, account.detail)
        if _least_chance(model_text(in_inches.to_dict(), survey.file.name)) < _FAR_LIKELIER * chance:
            return None
    except InputError:
        return None
    cause = "no unit is stated. The model finds these readings very improbable in mm, and far likelier in inches."
    choices = [Choice(f"the sizes are in {name}", {"units": {"size": unit}}) for unit, name in _MM_OR_INCHES.items()]
    return Doubt(survey.file.name, cause, column=columns[0].letter, header=columns[0].header, choices=tuple(choices))


def _chosen_detail(names: tuple[str, ...], expected: str, *, has_records: bool) -> str | None:
    """Return whose records count, or None if the user must say. A new name may be that of another detail."""
    if expected in names or names == ("",):
        return expected if expected in names else ""
    if len(names) == 1 and not expected and not has_records:
        return names[0]
    return None


@lru_cache(maxsize=32)  # so that an edit of the plan does not weigh the records again
def _least_chance(text: str) -> float:
    """Return the chance of a model's most surprising record, or raise the InputError that names an impossible one."""
    with withholding():  # the update gives the same doubts
        checks = check_records(study_in(File("with-survey.toml", text.encode())))
    return min((chance for check in checks for chance in check.chances), default=1.0)


def _is_overtaken(
    time: float, surveys: Sequence[AddedSurvey], accounts: Sequence[SurveyAccount], calendar: ServiceCalendar
) -> bool:
    for survey, account in zip(surveys, accounts, strict=True):
        if not account.records:
            continue
        latest = account.records[-1].time
        if time < latest or (calendar.same_day(time, latest) and not survey.planned_for):
            return True
    return False


def _with_records(draft: ModelDraft, study: BaseStudy) -> dict[str, Any]:
    """Return the model's keys with all that its surveys have added: the records, and any day of entry to service."""
    return draft.put(("in_service",), study.in_service).put(("records",), study.to_dict().get("records")).keys


def _own_records(study: BaseStudy, draft: ModelDraft) -> list[CountedRecord]:
    """Return the records that the model itself holds. A study sorts them, so their positions are sorted alike."""
    entries = draft.keys.get("records", [])
    order = sorted(range(len(entries)), key=lambda index: time_of(entries[index], study.calendar))
    return [CountedRecord(record, None, index) for record, index in zip(study.stated_records, order, strict=True)]


def _counted(study: BaseStudy, own: list[CountedRecord], accounts: list[SurveyAccount]) -> tuple[CountedRecord, ...]:
    """Return each of the study's records, as from the first place that gave it."""
    added = [CountedRecord(record, place) for place, account in enumerate(accounts) for record in account.records]
    origins: dict[Record, list[CountedRecord]] = {}
    for each in (*own, *added):
        origins.setdefault(each.record, []).append(each)
    return tuple(origins[record].pop(0) for record in study.stated_records)


def reading_words(survey: AddedSurvey, account: SurveyAccount) -> list[str]:
    """Return a survey's file and its answers, as words of a command."""
    detail = ["--detail", account.detail] if account.detail else []
    return [survey.file.name, *survey.answers.flags(), *detail]


def _repeat(model: File, surveys: Sequence[AddedSurvey], accounts: Sequence[SurveyAccount]) -> str:
    lines = [
        command("update", model.name, *reading_words(survey, account), "--no-sample")
        for survey, account in zip(surveys, accounts, strict=True)
        if account.settled
    ]
    return "\n".join([f"# Download the model as {model.name}. Each line reads one survey:", *lines]) if lines else ""
