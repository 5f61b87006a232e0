"""The state of the Plan page."""

import asyncio
from dataclasses import replace
from typing import Any

from bayesmaint.core.errors import InputError
from bayesmaint.core.results import listing
from bayesmaint.workbench.answers import File
from bayesmaint.workbench.jobs import Call, Job, WorkerPool
from bayesmaint.workbench.plan import revisions, work
from bayesmaint.workbench.plan.draft import ModelDraft, Path
from bayesmaint.workbench.plan.resolution import Resolution, resolved
from bayesmaint.workbench.plan.schedule import Schedule
from bayesmaint.workbench.store import DocumentStore

_UNFINISHED = "unfinished"
"""The key that marks a model's file as lacking the records of its surveys."""
_SEARCH_PAUSE = 0.25
"""The seconds without a change after which the search starts, so that typing does not start one at every pause."""


class PlanStore(DocumentStore[ModelDraft]):
    """After each edit the model is checked, then its surveys are read, and then the results are computed."""

    page = "plan"
    main_file = "model.toml"

    def __init__(self, pool: WorkerPool, quick: WorkerPool, draft: ModelDraft) -> None:
        super().__init__(pool, draft)
        self.section: str | None = None
        """The table of the model that the form shows: "" for the keys at the top, and None for the first."""
        self.asked: set[Path] = set()
        """The keys that the form was asked to show, though they are not given."""
        # A typing error must show at once, however long the results of a large model keep the other workers.
        self.check = Job(quick)
        self.resolving = Job(quick)
        self.today = Job(pool)
        self.evaluation = Job(pool)
        self.voi = Job(pool)
        self.growth = Job(pool)
        self.search = Job(pool)
        self.verification = Job(pool)
        self.comparison = Job(pool)
        self.fit = Job(pool)
        self.results = (
            self.today,
            self.evaluation,
            self.voi,
            self.growth,
            self.search,
            self.verification,
            self.comparison,
            self.fit,
        )
        self.check.watchers.append(self._after_check)
        self.resolving.watchers.append(self._after_resolving)
        self._pause: asyncio.TimerHandle | None = None

    @staticmethod
    def read(file: File) -> ModelDraft:
        """Return the draft of a model's file."""
        return work.opened(file)

    @property
    def title(self) -> str:
        """The model's name, or else its file's."""
        return str(self.draft.keys.get("name") or self.draft.file.name)

    def state(self) -> dict[str, Any]:
        """Return the draft, for a project's record."""
        return self.draft.state()

    @staticmethod
    def from_state(state: Any) -> ModelDraft:
        """Return the draft in a project's record."""
        return ModelDraft.from_state(state)

    def files(self) -> dict[str, File | None]:
        """Return the model with all its records, each survey, and any revision that is kept to compare with."""
        found = {self.main_file: self.model_to_keep()}
        found |= {f"surveys/{survey.file.name}": survey.file for survey in self.draft.surveys}
        if self.draft.revision:
            found[revisions.REVISION] = self.draft.revision
        return found

    def with_file(self, name: str, file: File) -> ModelDraft:
        """Return the draft with another version of a file. A model's file has the records of the surveys in it."""
        draft = self.draft
        if name == self.main_file:
            opened = replace(self.read_now(file), revision=draft.revision)
            if draft.surveys and _UNFINISHED in opened.keys:  # it was written without their records
                return replace(opened.put((_UNFINISHED,), None), surveys=draft.surveys)
            return opened
        if name == revisions.REVISION:
            return replace(draft, revision=file)
        place = [survey.file.name for survey in draft.surveys].index(file.name)
        return draft.replace_survey(place, file, self.detail_of(place))

    def detail_of(self, place: int) -> str | None:
        """Return whose records count in the survey at a place, as far as that is known."""
        resolution = self.resolution
        return (resolution and resolution.accounts[place].detail) or self.draft.surveys[place].detail

    @property
    def resolution(self) -> Resolution | None:
        """What follows from the document as it stands. None while that is not known, or the model is faulty."""
        return self.resolving.value.data if self.resolving.value else None

    @property
    def schedule(self) -> Schedule | None:
        """Where work can be planned. It is the last that was known, so that a drag need not wait for each check."""
        answer = self.resolving.shown_outcome.value
        return answer.data.schedule if answer else None

    @property
    def model(self) -> File | None:
        """The model with the records of every survey, if it is valid and they are settled."""
        resolution = self.resolution
        if resolution is None or resolution.keys is None:
            return None
        return self.draft.as_file(resolution.keys)

    @property
    def obstacle(self) -> str:
        """Why there are no results, if it is more than a moment's wait."""
        if self.check.stopped:
            return "Results come once the model is sound."
        if self.resolving.stopped or (self.resolution is not None and self.resolution.keys is None):
            return "Results come once each survey is settled, or removed."
        return ""

    def model_to_keep(self) -> File | None:
        """Return the model's file, finished or not. None for the moment that its surveys take to read.

        A file that lacks a survey's records says so in a key that every command refuses, as its figures would mislead.
        """
        draft = self.draft
        if not draft.surveys:
            return draft.as_file(draft.keys)
        if not self.obstacle:
            return self.model
        names = listing([survey.file.name for survey in draft.surveys])
        remark = f"The records of {names} are not in this file yet. Go on in the workbench, or delete this line."
        return draft.as_file({_UNFINISHED: remark} | draft.keys)

    def start_from(self, draft: ModelDraft) -> None:
        """Take up another model, and forget the results of the last."""
        self.section = None
        self.asked = set()
        for job in (self.check, self.resolving, *self.results):
            job.forget()
        super().start_from(draft)

    def adopt(self) -> None:
        """Make the recommended plan the model's own."""
        if self.search.value and self.schedule:
            self.edit(self.schedule.adopted(self.draft, self.search.value.data.plan))

    def add_extra_campaigns(self) -> None:
        """Add to the survey windows the campaigns that they need to hold the target."""
        if self.search.value and self.schedule:
            self.edit(self.schedule.with_windows(self.draft, self.search.value.data.extra_campaigns))

    def _settled_model(self) -> File:
        if (model := self.model) is None:
            raise InputError(self.obstacle or "The model is still being checked. Try again in a moment.")
        return model

    def comparison_call(self) -> Call:
        """Return the call that writes the comparison of the model as it stands with its last revision."""
        return revisions.comparison_page, (self._settled_model(), revisions.earlier_revision(self.draft))

    def report_call(self, *, keep_plan: bool) -> Call:
        """Return the call that writes the report on the model as it stands."""
        cautions = (*self.check.outcome.cautions, *self.resolving.outcome.cautions)
        return work.report, (self._settled_model(), keep_plan, self.resolution, cautions)

    def verify(self) -> None:
        """Check the model and its plan by simulation. That takes too long to do after every edit."""
        self.verification.ask(work.verified, self._settled_model())

    def compare(self) -> None:
        """Compare the model with its last revision. Each change takes an evaluation, so this waits to be asked."""
        self.comparison.ask(revisions.compared, self._settled_model(), revisions.earlier_revision(self.draft))

    def mark_revision(self) -> None:
        """Make the model as it stands the revision that later ones are compared with."""
        self.edit(replace(self.draft, revision=self._settled_model()))

    def refit(self) -> None:
        """Fit the crack to its S-N curve."""
        self.fit.ask(revisions.refitted, self._settled_model())

    def adopt_fit(self) -> None:
        """Put the fit into the model."""
        if self.fit.value is not None:
            self.edit(self.fit.value.data.applied(self.draft))

    def _derive(self) -> None:
        self.check.ask(work.checked, self.draft.keys, revisions.earlier_keys(self.draft))
        self._after_check()

    def _after_check(self) -> None:
        if self.check.state == "done":
            self.resolving.ask(resolved, self.draft)
        elif self.check.stopped:
            self.resolving.hold("Surveys are read once the model is sound.")
        else:
            self.resolving.hold()
        self._after_resolving()

    def _after_resolving(self) -> None:
        if self._pause is not None:
            self._pause.cancel()
        resolution = self.resolution
        if resolution is None or resolution.keys is None:
            for job in self.results:
                job.hold(self.obstacle)
        elif self.visited:
            self._ask_for_results(resolution.keys, has_records=resolution.schedule.now > 0 or bool(resolution.records))
        self.notify()

    def _ask_for_results(self, keys: dict[str, Any], *, has_records: bool) -> None:
        """Ask each job for its result on the model as it stands, or tell it why there is none."""
        model = self.draft.as_file(keys)
        if has_records:
            self.today.ask(work.updated, model)
        else:
            self.today.hold("Nothing is on record yet.")
        self.evaluation.ask(work.evaluated, model)
        if "costs" not in keys:
            self.voi.hold("An inspection has a value only where failure has a cost. Give one under Costs.")
        elif any("inspect" in entry for entry in keys.get("plan", ())):
            self.voi.ask(work.valued, model)
        else:
            self.voi.hold("The plan has no inspection to value. Add one above.")
        self.growth.ask(work.grown, self.draft.as_file({key: keys[key] for key in keys if key != "plan"}))
        if not self.search.asks(work.recommended, model):
            self.search.hold()
            self._pause = asyncio.get_running_loop().call_later(_SEARCH_PAUSE, self.search.ask, work.recommended, model)
        if not self.verification.asks(work.verified, model):
            self.verification.hold("The model and your plan, as they stand, have not been checked.")
        if not self.comparison.asks(revisions.compared, model, revisions.earlier_revision(self.draft)):
            self.comparison.hold("The model, as it stands, has not been compared with it.")
        if not self.fit.asks(revisions.refitted, model):
            self.fit.hold("After a change of the plate, the load or the life, fit the crack to its curve again.")
