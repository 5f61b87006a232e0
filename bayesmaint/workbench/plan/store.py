"""The state of the Plan page. It lives in the server, so a reload loses nothing."""

import asyncio
import math
from collections.abc import Hashable
from typing import Any

from bayesmaint.core.files import locate
from bayesmaint.workbench.answers import File
from bayesmaint.workbench.history import UndoHistory
from bayesmaint.workbench.jobs import Job, WorkerPool
from bayesmaint.workbench.plan import work
from bayesmaint.workbench.plan.draft import ModelDraft, Path, entries
from bayesmaint.workbench.store import DocumentStore

_SEARCH_PAUSE = 0.25
"""The seconds without a change after which the search starts, so that typing does not start one at every pause."""


class PlanStore(DocumentStore):
    """The model's draft with its history, and the jobs on it.

    After each edit the model is checked, then any survey is read with it, and then the results are computed.
    """

    def __init__(self, pool: WorkerPool, quick: WorkerPool, file: File | None) -> None:
        super().__init__(quick, work.opened, file or File.at(locate("ship-joint")))
        self.history = UndoHistory(ModelDraft(File("model.toml", b""), {}, {}))
        self.section: str | None = None
        """The table of the model that the form shows: "" for the keys at the top, and None for the first."""
        self.asked: set[Path] = set()
        """The keys that the form was asked to show, though they are not given."""
        # A typing error must show at once, however long the results of a large model keep the other workers.
        self.check = Job(quick)
        self.survey = Job(quick)
        self.reporting = Job(pool)
        self.evaluation = Job(pool)
        self.voi = Job(pool)
        self.growth = Job(pool)
        self.search = Job(pool)
        self.verification = Job(pool)
        self.results = (self.evaluation, self.voi, self.growth, self.search, self.verification)
        self.obstacle = ""
        """Why there are no results, if it is more than a moment's wait."""
        self.opening.watchers.append(self._opened)
        self.check.watchers.append(self._after_check)
        self.survey.watchers.append(self._after_survey)
        self._searched: tuple[dict[str, Any], File] | None = None
        self._pause: asyncio.TimerHandle | None = None

    @property
    def draft(self) -> ModelDraft:
        """The model and the survey as they stand."""
        return self.history.present

    @property
    def surveyed(self) -> work.ParsedSurvey | None:
        """The survey as it was last read, if that is up to date."""
        return self.survey.value.data if self.draft.survey and self.survey.value else None

    @property
    def keys(self) -> dict[str, Any]:
        """The model's keys with the survey's records, and without the plan entries that lie before the last record."""
        survey = self.surveyed
        if survey is None or not survey.keys:
            return self.draft.keys
        now = max((record["time"] for record in survey.keys.get("records", ())), default=-math.inf)
        still_ahead = [entry for entry in entries(self.draft.keys, "plan").values() if entry["time"] > now]
        return self.draft.keys | survey.keys | {"plan": still_ahead}

    @property
    def ready(self) -> bool:
        """Whether the model is valid, and any survey is read."""
        if self.check.state != "done":
            return False
        return not self.draft.survey or (self.surveyed is not None and self.surveyed.keys is not None)

    def _opened(self) -> None:
        """Take up a model that has just been opened, and forget the results of the last."""
        if (draft := self.opening.value) is not None:
            self.opening.forget()
            self.section = None
            self.asked = set()
            self._searched = None
            for job in (self.check, *self.results):
                job.forget()
            was_empty = not self.draft.file.content
            self.edit(draft)
            if was_empty:
                self.history.past.clear()
                self.notify()

    def edit(self, draft: ModelDraft, gesture: Hashable = None) -> None:
        """Take a changed draft, as a step that can be undone."""
        if draft != self.draft:
            self.history.push(draft, gesture)
        self.changed()

    def changed(self) -> None:
        """Work out what has changed, and have the pages show it."""
        self.check.ask(work.checked, self.draft.keys, self.draft.opened)
        self._after_check()

    def report(self, *, keep_plan: bool) -> None:
        """Start on the report."""
        self.reporting.forget()
        self.reporting.ask(work.report, self.draft, keep_plan)

    def verify(self) -> None:
        """Check the model and its plan by simulation. That takes too long to do after every edit."""
        self.verification.ask(work.verified, self.draft.as_file(self.keys))

    def _without(self, keys: dict[str, Any], *names: str) -> File:
        """Return the model's file without keys that a job does not depend on, so that a change there costs no run."""
        return self.draft.as_file({key: value for key, value in keys.items() if key not in names})

    @property
    def _invalid(self) -> bool:
        return self.check.state in ("failed", "cancelled")

    def _after_check(self) -> None:
        draft = self.draft
        if not draft.survey:
            self.survey.forget()
        elif self.check.state == "done":
            self.survey.ask(work.surveyed, self._without(draft.keys, "plan"), draft.survey, draft.choices, draft.detail)
        elif self._invalid:
            self.survey.hold("It is read once the model is sound.")
        else:
            self.survey.hold()
        self._after_survey()

    def _after_survey(self) -> None:
        if self._pause is not None:
            self._pause.cancel()
        self.obstacle = self._find_obstacle()
        if self.ready:
            self._ask_for_results()
        else:
            for job in self.results:
                job.hold(self.obstacle)
        self.notify()

    def _find_obstacle(self) -> str:
        if self._invalid:
            return "Results come once the model is sound."
        survey_stopped = self.draft.survey and self.survey.state in ("done", "failed", "cancelled")
        if survey_stopped and not self.ready:
            return "Results come once the survey is settled, or removed."
        return ""

    def _ask_for_results(self) -> None:
        """Ask each job for its result on the model as it stands, or tell it why there is none."""
        keys = self.keys
        model = self.draft.as_file(keys)
        self.evaluation.ask(work.evaluated, model)
        if "costs" not in keys:
            self.voi.hold("An inspection has a value only where failure has a cost. Give one under Costs.")
        elif any("inspect" in entry for entry in entries(keys, "plan").values()):
            self.voi.ask(work.valued, model)
        else:
            self.voi.hold("The plan has no inspection to value. Add one above.")
        self.growth.ask(work.grown, self._without(keys, "plan", "name"))
        self._ask_for_search(keys, model)
        if not self.verification.asks(work.verified, model):
            self.verification.hold("The model and your plan, as they stand, have not been checked.")

    def _ask_for_search(self, keys: dict[str, Any], model: File) -> None:
        # The search depends on the plan's entries but not on their times, so a drag does not start it again.
        untimed_plan = [entry | {"time": 0} for entry in entries(keys, "plan").values()]
        inputs = keys | {"name": "", "plan": untimed_plan}
        if self._searched is None or self._searched[0] != inputs:
            self._searched = inputs, model
        request = work.recommended, self._searched[1], self.draft.interventions
        if not self.search.asks(*request):
            self.search.hold()
            self._pause = asyncio.get_running_loop().call_later(_SEARCH_PAUSE, lambda: self.search.ask(*request))
