"""The card of the surveys: each file with its open questions, and each record that counts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from bayesmaint.core.results import capitalised, counted
from bayesmaint.core.service_time import ServiceCalendar
from bayesmaint.study.base import Record
from bayesmaint.updating.detail.impossible import reading_words
from bayesmaint.workbench.answers import File
from bayesmaint.workbench.jobs import Job
from bayesmaint.workbench.plan.controls import READERS
from bayesmaint.workbench.plan.draft import AddedSurvey
from bayesmaint.workbench.plan.resolution import CountedRecord, Resolution, SurveyAccount
from bayesmaint.workbench.plan.store import PlanStore
from bayesmaint.workbench.plan.times import calendar_of
from bayesmaint.workbench.sheets import Answers, leaving_out
from bayesmaint.workbench.widgets import files
from bayesmaint.workbench.widgets.fields import choice
from bayesmaint.workbench.widgets.frame import box, button, icon_button, text, watch
from bayesmaint.workbench.widgets.panel import Panel
from bayesmaint.workbench.widgets.questions import Questions, list_answers

_MOST_LISTED = 200
"""Of a monitor's many records, only the latest get a line each. The downloaded model has them all."""
_FEW_RECORDS = 12
"""A longer list starts folded."""


def _in_words(record: Record) -> str:
    """Word what was seen and done: "MPI detected, reading 2.5, then weld"."""
    facts = [f"{record.method or ''} {record.result or 'not failed'}".strip()]
    if reading := reading_words(record):
        facts.append(f"reading {reading}")
    if record.action:
        facts.append(f"then {record.action}")
    return ", ".join(facts)


class SurveyCard:
    """It is drawn from the document, and from what was last made of exactly these surveys."""

    def __init__(self, store: PlanStore, above: Sequence[Job]) -> None:
        self._store = store
        self._unfolded: set[str] = set()
        self._seen: object = None
        with Panel(store.resolving, "Surveys", above=above).controls:
            self._content = box("stack")
            with box("actions"):
                hint = f"or drop a .csv or .xlsx anywhere, {files.LIMIT}"
                files.picker("Add a survey", "upload_file", self._add, hint, takes="table")
        watch(store, self._show)

    def _add(self, file: File) -> None:
        self._store.edit(self._store.draft.add_survey(file))

    def _change(self, place: int, survey: AddedSurvey | None) -> None:
        self._store.edit(self._store.draft.with_survey(place, survey))

    def _answer(self, place: int, answers: Answers) -> None:
        self._change(place, replace(self._store.draft.surveys[place], answers=answers))

    def _show(self) -> None:
        surveys = self._store.draft.surveys
        answer = self._store.resolving.shown_outcome.value
        found: Resolution | None = answer.data if answer and answer.data.surveys == surveys else None
        seen = (
            surveys,
            found and (found.accounts, found.records, found.schedule),
            self._store.draft.keys.get("in_service"),
        )
        if seen == self._seen:
            return
        self._seen = seen
        with self._content.clear():
            for place, survey in enumerate(surveys):
                self._survey(place, survey, found)
            if found:
                self._records(found)

    def _survey(self, place: int, survey: AddedSurvey, found: Resolution | None) -> None:
        def replace_with(file: File) -> None:
            self._store.edit(self._store.draft.replace_survey(place, file, self._store.detail_of(place)))

        account = found.accounts[place] if found else None
        with box("survey stack" if account is None or account.settled else "survey stack open"):
            with box("heading"):
                text(survey.file.name, tag="h3")
                files.picker("Replace", "swap_horiz", replace_with)
                remove = button("Remove", partial(self._change, place, None), "close")
                remove.props["aria-label"] = f"Remove {survey.file.name}"
            if found and account:
                self._account(place, survey, account, found)
            list_answers(survey.answers, partial(self._answer, place))

    def _account(self, place: int, survey: AddedSurvey, account: SurveyAccount, found: Resolution) -> None:
        """Show how a survey was read: what stops it, the findings, and the account of each sheet."""

        def entered_service(words: str) -> None:
            self._store.edit(self._store.draft.put(("in_service",), READERS["date"](words)))

        def toggled(is_open: bool) -> None:
            (self._unfolded.add if is_open else self._unfolded.discard)(survey.file.name)

        if account.error:
            text(capitalised(account.error), "note error").props("role=alert")
            text("Its records do not count yet. Check its units and rows below, replace it, or mend the model.", "hint")
        if len(account.details) > 1 or (account.details and account.detail is None):
            self._ask_detail(place, survey, account)
        questions = Questions(
            account.reading,
            lambda said: self._answer(place, survey.answers.plus(said)),
            found.units,
            None if "in_service" in self._store.draft.keys else entered_service,
        )
        questions.ask()
        has_trouble = bool(account.error or account.reading.doubts)
        questions.account(unfolded=has_trouble or survey.file.name in self._unfolded, toggled=toggled)

    def _ask_detail(self, place: int, survey: AddedSurvey, account: SurveyAccount) -> None:
        with box("doubt stack" if account.detail is None else "stack"):
            if account.detail is None and account.expected:
                text(f"This model is of {account.expected}, which this survey does not name.")
            elif len(account.details) == 1:
                text(f"This survey is of {account.details[0]}. The records so far do not say whose they are.")
            choice(
                f"The survey is of {counted(len(account.details), 'detail')}. Which is this model's?",
                {name: name for name in account.details},
                account.detail,
                lambda name: self._change(place, replace(survey, detail=name)),
                with_input=True,
            )

    def _records(self, found: Resolution) -> None:
        calendar = found.schedule.calendar
        if found.records:
            with box("", "details") as fold:
                fold.props.set_bool("open", len(found.records) <= _FEW_RECORDS)
                verb = "counts" if len(found.records) == 1 else "count"
                text(f"{counted(len(found.records), 'record')} {verb}", tag="summary")
                if len(found.records) > _MOST_LISTED:
                    text(f"The last {_MOST_LISTED} are listed.", "hint")
                with box("records", "ul"):
                    for each in found.records[-_MOST_LISTED:]:
                        self._record(each, calendar)
        if calendar.start != calendar_of(self._store.draft.keys).start:
            text(f"The day of entry to service is taken from a survey: {calendar.start}.")
        if overtaken := found.schedule.overtaken:
            text(f"The surveys have overtaken the plan's work {calendar.at(sorted(overtaken))}.", "hint")

    def _record(self, counted_record: CountedRecord, calendar: ServiceCalendar) -> None:
        """Add a line for a record, with where it comes from and a button that takes it out there."""

        def remove() -> None:
            draft = self._store.draft
            if place is None:
                assert counted_record.index is not None
                self._store.edit(draft.put(("records", counted_record.index), None))
            elif record.row is not None:
                self._answer(place, draft.surveys[place].answers.plus(leaving_out(record.sheet or "", [record.row])))

        record = counted_record.record
        place = counted_record.survey
        origin = [record.source, record.sheet, None if record.row is None else f"row {record.row}"]
        where = ", ".join(filter(None, origin))
        with box("", "li"):
            text(capitalised(calendar.when(record.time)), tag="span")
            text(_in_words(record), tag="span")
            if place is None:
                text(f"in the model, from {where}" if where else "in the model", "hint", "span")
                icon_button(f"Remove the record of {record.label}", remove, "close")
            else:
                text(where, "hint", "span")
                icon_button(f"Leave out {where}", remove, "close")
