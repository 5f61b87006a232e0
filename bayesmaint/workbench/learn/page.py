"""The Learn page: a lesson's story and sliders on one side, and its result on the other."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from urllib.parse import urlencode

from nicegui import ui

from bayesmaint.core.results import number
from bayesmaint.workbench.jobs import Job, WorkerPool
from bayesmaint.workbench.learn.lessons import LESSONS, Slider
from bayesmaint.workbench.widgets import frame
from bayesmaint.workbench.widgets.frame import box, button, text
from bayesmaint.workbench.widgets.panel import Panel


class LearnStore:
    """Which lesson one tab has open, and where its sliders stand. Its address holds both, so a reload keeps them."""

    def __init__(self, pool: WorkerPool, query: Mapping[str, str]) -> None:
        numbers = [str(index + 1) for index in range(len(LESSONS))]
        self.lesson = numbers.index(query["lesson"]) if query.get("lesson") in numbers else 0
        self.settings = [{name: each.start for name, each in lesson.sliders.items()} for lesson in LESSONS]
        for name, slider in LESSONS[self.lesson].sliders.items():
            with suppress(KeyError, ValueError):
                if slider.low <= float(query[name]) <= slider.high:
                    self.settings[self.lesson][name] = float(query[name])
        self.job = Job(pool)

    def move(self, lesson: int, values: dict[str, float]) -> None:
        """Open a lesson, with some of its sliders moved."""
        if lesson != self.lesson:
            self.job.forget()
        self.lesson = lesson
        self.settings[lesson] = self.settings[lesson] | values
        self.job.ask(LESSONS[lesson].answer, self.settings[lesson])
        ui.navigate.history.replace("?" + urlencode({"lesson": lesson + 1, **self.settings[lesson]}))


def _slider(store: LearnStore, lesson: int, name: str, slider: Slider) -> None:
    def moved(position: float) -> None:
        value = round(min(max(float(position), slider.low), slider.high), 6)
        figure.text = number(value)
        store.move(lesson, {name: value})

    value = store.settings[lesson][name]
    with box("slider", "label"):
        text(slider.label, tag="span")
        figure = text(number(value), tag="b").props("aria-hidden=true")
        handle = box("", "input").props(f"type=range min={slider.low} max={slider.high} step={slider.step}")
    # The value is set once: as a prop it would be set again, under the hand that is moving it, with each new result.
    handle.props[":onVnodeMounted"] = f"node => node.el.value = {float(value)}"
    handle.on("input", lambda event: moved(event.args), js_handler="e => emit(e.target.value)", throttle=0.08)


def build(pool: WorkerPool) -> None:
    """Build the page."""
    client = ui.context.client
    store = LearnStore(pool, client.request.query_params)
    client.on_delete(store.job.forget)

    def open_lesson(index: int, values: dict[str, float] | None = None) -> None:
        lesson = LESSONS[index]
        store.move(index, values or {})
        for place, step in enumerate(steps):
            step.props(f"aria-pressed={str(place == index).lower()}")
        with story.clear():
            text(lesson.title, tag="h1")
            for paragraph in lesson.story:
                text(paragraph)
        with controls.clear():
            for name, slider in lesson.sliders.items():
                _slider(store, index, name, slider)
            text("Try this", tag="h2")
            with box("", "ul"):
                for words in lesson.tries:
                    text(words, tag="li")

    def reset() -> None:
        open_lesson(store.lesson, {name: each.start for name, each in LESSONS[store.lesson].sliders.items()})

    with frame.page("learn"):
        with box("choices").props('role=group aria-label="Lessons"'):
            steps = [button(f"{n + 1}. {each.title}", partial(open_lesson, n)) for n, each in enumerate(LESSONS)]
        with box("columns"):
            story = box("card story")
            with box("card controls"):
                controls = box("stack")
                button("Reset the sliders", reset, "restart_alt", "flat dense")
            open_lesson(store.lesson)
            Panel(store.job, "What the analysis says")
