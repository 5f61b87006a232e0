"""The Structure page: the files and the settings on one side, and the results on the other."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from nicegui import ui

from bayesmaint.core.errors import InputError
from bayesmaint.core.files import locate
from bayesmaint.workbench.answers import File, examples
from bayesmaint.workbench.plan.store import PlanStore
from bayesmaint.workbench.project.notices import Keeping
from bayesmaint.workbench.sheets import Answers
from bayesmaint.workbench.structure.draft import StructureDraft
from bayesmaint.workbench.structure.settings import SETTINGS, SWITCHES, fault_in
from bayesmaint.workbench.structure.store import StructureStore
from bayesmaint.workbench.widgets import files, frame
from bayesmaint.workbench.widgets.fields import entry, mark
from bayesmaint.workbench.widgets.frame import box, button, icon_button, text, watch
from bayesmaint.workbench.widgets.panel import CautionNote, JobStatus, Panel
from bayesmaint.workbench.widgets.questions import Questions, list_answers


def _example() -> StructureDraft:
    model, register, records = (File.at(locate(name)) for name in ("ship-joint", "hull-register", "hull-records"))
    settings = {"times": "7.5; 10; 15", "budget": "1500", "fixed_cost": "1000"}
    return StructureDraft(model, register, records=(records,), settings=settings)


def _toolbar(store: StructureStore) -> None:
    with box("toolbar"):
        title = text(tag="h1")
        button("Try the example", lambda: store.start_from(_example()), "menu_book")
        button("Download the work pack", lambda: pack.start(store.work_pack_call), "download")
        frame.undo_buttons(store)
    watch(store, lambda: title.set_text(store.title))
    pack = files.Download(store, "Writing the work pack")


def _model(store: StructureStore, plan: PlanStore) -> None:
    def use(model: File) -> None:
        store.start_from(replace(store.draft, model=model))

    def use_the_plans() -> None:
        if plan.model is None:
            raise InputError("The Plan page's model is not sound yet, or has a survey that is not settled.")
        use(plan.model)

    with box("card", "section").props('aria-label="Model"'):
        text("Model", tag="h2")
        name = text()
        with box("actions"):
            button("Use the Plan page's", use_the_plans, "west")
            files.example_menu(examples(diagrams=False), use)
            files.picker("Open", "folder_open", use, takes="document")
            button("Download", lambda: files.download(store.draft.model), "download")
        JobStatus(store.reading, "Reading")
        CautionNote([store.reading])
    watch(store, lambda: name.set_text(f"Each row of the register changes {store.draft.model.name}."))


class _TablesCard:
    """The register's card, or that of the records: each file, the open questions, and the answers given."""

    def __init__(self, store: StructureStore, *, of_records: bool) -> None:
        self._store = store
        self._of_records = of_records
        self._seen: object = None
        self._unfolded = False
        title = "Records" if of_records else "Register"
        with box("card", "section").props(f"aria-label={title}"):
            text(title, tag="h2")
            self._content = box("stack")
            with box("actions"):
                label = "Add records" if of_records else "Choose a register"
                self._picker = files.picker(label, "upload_file", self._take, "or drop a .csv or .xlsx", takes="table")
        watch(store, self._show)

    def _take(self, file: File) -> None:
        draft = self._store.draft
        self._store.edit(draft.add_records(file) if self._of_records else draft.with_register(file))

    def _remove(self, file: File) -> None:
        draft = self._store.draft
        self._store.edit(draft.remove_records(file) if self._of_records else draft.with_register(None))

    def _answer(self, answers: Answers) -> None:
        if self._of_records:
            self._store.edit(replace(self._store.draft, record_answers=answers))
        else:
            self._store.edit(replace(self._store.draft, register_answers=answers))

    def _toggled(self, is_open: bool) -> None:
        self._unfolded = is_open

    def _show(self) -> None:
        draft = self._store.draft
        found = self._store.files_as_read
        given = draft.records if self._of_records else tuple(filter(None, [draft.register]))
        answers = draft.record_answers if self._of_records else draft.register_answers
        if not self._of_records:  # a table that is dropped elsewhere on the page is then one of records
            frame.set_class(self._picker, "takes-table", draft.register is None)
        if (given, answers, found) == self._seen:
            return
        self._seen = given, answers, found
        with self._content.clear():
            for file in given:
                with box("heading"):
                    text(file.name, tag="h3")
                    icon_button(f"Remove {file.name}", partial(self._remove, file), "close")
            if found:
                reading = found.of_records if self._of_records else found.of_register
                units = found.units if self._of_records else {}
                questions = Questions(reading, lambda said: self._answer(answers.plus(said)), units, names_files=True)
                questions.ask()
                questions.account(unfolded=self._unfolded, toggled=self._toggled)
            list_answers(answers, self._answer)


def _settings(store: StructureStore) -> None:
    """Add the form. Typing in it does not rebuild it, as that would lose the cursor; any other change does."""
    built_for: object = None

    def put(name: str, given: str | bool) -> None:
        nonlocal built_for
        draft = store.draft.with_setting(name, given)
        built_for = draft.settings
        store.edit(draft, name if isinstance(given, str) else None)

    def show() -> None:
        nonlocal built_for
        given = store.draft.settings
        if given == built_for:
            return
        built_for = given
        with form.clear():
            with box("pair"):
                for name in SETTINGS:
                    _setting_field(name, str(given.get(name, "")), partial(put, name))
            for name, label in SWITCHES.items():
                switch = ui.checkbox(label, value=name in given).props("dense")
                switch.on_value_change(lambda event, name=name: put(name, event.value))

    with box("card", "section").props("aria-label=Settings"):
        text("Surveys and groups", tag="h2")
        form = box("stack")
    watch(store, show)


def _setting_field(name: str, given: str, put: Callable[[str], None]) -> None:
    def typed(words: str) -> None:
        put(words.strip())
        mark(field, fault_in(name, words.strip()))

    field = entry(SETTINGS[name].label, given, typed, marks=False)
    field.props.update({"hint": SETTINGS[name].hint, "data-key": name})
    mark(field, fault_in(name, given))


def build(store: StructureStore, plan: PlanStore, keeping: Keeping) -> None:
    """Build the page. The model of the ``plan`` page can be copied to it."""
    job = store.assessment
    store.visit()
    with frame.page("structure"):
        _toolbar(store)
        keeping.add_notices()
        with box("columns"):
            with box("stack inputs"):
                _model(store, plan)
                _TablesCard(store, of_records=False)
                _TablesCard(store, of_records=True)
                _settings(store)
            with box("stack results"):
                Panel(job, "What to do", above=[store.reading])
                Panel(job, "The next survey", part="survey")
                Panel(job, "The system's reliability", part="system")
                Panel(job, "The ranking", part="ranking")
