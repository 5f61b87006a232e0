"""The three lessons, each on the bundled ``ship-joint``: their sliders, and what the library says at each setting."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

import bayesmaint as bm
from bayesmaint.analyses.wording import verb
from bayesmaint.core import palette
from bayesmaint.core.cautions import withholding
from bayesmaint.core.results import Table, number
from bayesmaint.workbench import charts
from bayesmaint.workbench.answers import Answer, command, grid_tables

_MODEL = "ship-joint"
_PATHS = {"size": "inspections.CVI.pod.size", "repair": "repairs.weld.cost", "failure": "costs.failure"}
_SIZES = (0.1, 0.2, 0.35, 0.5, 0.7, 0.9, 1.2, 1.5, 1.8, 2.2, 2.6, 3.0, 3.5, 4.0, 5.0, 6.0)
"""The sizes (mm) at which the second lesson draws its curve."""
_NOTICEABLY_MORE = 1.005
"""A value within half a percent of another cannot be told from it on the chart."""
_TIMES = (5, 10, 15)
"""The years at which the lessons' plans may inspect or repair."""
_RULES = {"-": "Do nothing", "r": "Weld", "a": "Inspect"}

Settings = Mapping[str, float]


@dataclass(frozen=True)
class Slider:
    """A number that the learner moves."""

    label: str
    low: float
    high: float
    step: float
    start: float


@dataclass(frozen=True)
class Lesson:
    """``answer`` is given the sliders' values by name. ``tries`` are things to do with them."""

    title: str
    story: tuple[str, ...]
    sliders: Mapping[str, Slider]
    tries: tuple[str, ...]
    answer: Callable[[Settings], Answer]


def _values(settings: Settings) -> dict[str, float]:
    return {path: settings[name] for name, path in _PATHS.items() if name in settings}


def _study(settings: Settings) -> "bm.Study":
    study = bm.load(_MODEL, values=_values(settings))
    assert study.fatigue is not None
    return study.fatigue


def _repeat(settings: Settings, *words: str) -> str:
    changes = [word for path, value in _values(settings).items() for word in ("--set", f"{path}={value:g}")]
    return command("voi", _MODEL, *words, *changes, "--all-tables")


def _rule(plan: list[str] | None, stage: int = 0) -> str:
    """Word the symbol that ``voi`` gives to a stage of a plan."""
    rule = (plan or ["-"])[stage]
    return _RULES.get(rule, rule)


def _verdict(found: "bm.ValueOfInformation") -> str:
    worth = found.holistic.voi
    if worth <= 0:
        return "This inspection is worth nothing: no result of it would change what you do."
    return (
        f"This inspection is worth {number(worth)}: it lowers the expected cost from {number(found.prior.cost)} to "
        f"{number(found.holistic.cost)}."
    )


def one_weld(settings: Settings) -> Answer:
    """Return the prior, posterior and pre-posterior analyses of one inspection."""
    study = _study(settings)
    year = settings["year"]
    found = bm.voi(study, [year])
    idle = bm.evaluate(study, [])
    prior = charts.line("Prior", idle.timeline.times, idle.timeline.failure_probability, palette.GREY, "dashed")
    curves = [charts.upright(prior, [year])]
    rows: list[tuple[object, ...]] = [("Prior: no inspection", None, idle.failure_probability, _rule(found.prior.plan))]
    for case in found.combinations:
        name, colour = ("nothing found", palette.BLUE) if case.signals == ("none",) else ("crack found", palette.RED)
        seen = study.with_records([{"time": year, "method": "CVI", "result": case.signals[0]}])
        after = bm.evaluate(seen, []).timeline
        curves.append(charts.line(f"Posterior: {name}", [year, *after.times], [0, *after.failure_probability], colour))
        action = verb(case.actions[0]).capitalize()
        rows.append((f"Posterior: {name}", case.probability, case.failure_probability, action))
    already_failed = float(np.interp(year, idle.timeline.times, idle.timeline.failure_probability))
    rows.append(("Posterior: already failed", already_failed, 1.0, "Too late"))
    columns = ["what you know", "chance of this result", "pf if left alone", f"best act in year {year:g}"]
    return Answer(
        [_verdict(found)],
        cautions=found.cautions,
        figures={
            "Prior cost": number(found.prior.cost),
            "Pre-posterior cost": number(found.holistic.cost),
            "Value of information": number(found.holistic.voi),
        },
        chart=charts.lines(curves, "Year", "Failure probability", y_axis={"min": 0, "max": 1}),
        tables=grid_tables([Table("Before and after the inspection", columns, rows)]),
        repeat=_repeat(settings, "--times", f"{year:g}"),
    )


@lru_cache(maxsize=4096)
def _worth(size: float, year: float, repair: float) -> float:
    with withholding():  # the lesson shows the cautions of the size that is chosen
        return bm.voi(_study({"size": size, "repair": repair}), [year]).holistic.voi


def keener(settings: Settings) -> Answer:
    """Return one inspection's value against the smallest crack that it finds."""
    size = settings["size"]
    year = settings["year"]
    repair = settings["repair"]
    found = bm.voi(_study(settings), [year])
    curve = {each: _worth(each, year, repair) for each in sorted({*_SIZES, size})}
    best = max(curve, key=curve.__getitem__)
    if curve[best] <= found.holistic.voi * _NOTICEABLY_MORE:
        reason = "No size on the chart is worth noticeably more."
    elif size < best:
        reason = (
            f"A blunter method, of {best:g} mm, is worth {number(curve[best])}. The keen one cannot tell harmless "
            "cracks from dangerous ones, so you weld too often."
        )
    else:
        reason = (
            f"A keener method, of {best:g} mm, is worth {number(curve[best])}. The blunt one misses cracks that will "
            "grow to failure."
        )
    rows = []
    for each in sorted({size, best}):
        level = bm.voi(_study({**settings, "size": each}), [year]).holistic
        assert level.costs is not None
        rows.append((f"{each:g} mm", _rule(level.plan), level.costs.repair, level.costs.failure, level.cost, level.voi))
    series = [
        charts.line("Value of the inspection", curve, curve.values(), palette.BLUE),
        charts.point("Your method", size, found.holistic.voi),
    ]
    columns = ["finds", "best rule", "welding", "failure", "expected cost", "VoI"]
    return Answer(
        [_verdict(found), reason],
        cautions=found.cautions,
        figures={"Value of information": number(found.holistic.voi), "Most valuable size shown": f"{best:g} mm"},
        chart=charts.lines(series, "Smallest crack found (mm): keener to the left", "Value of information"),
        tables=grid_tables([Table("Where the money goes", columns, rows)]),
        repeat=_repeat(settings, "--times", f"{year:g}"),
    )


def _worth_alone(study: "bm.Study", year: float, prior_cost: float) -> float:
    """Return what the best plan that may inspect only in one year saves. In the other years it may weld unseen."""
    others = [time for time in _TIMES if time != year]
    costs = [prior_cost]
    for count in range(len(others) + 1):
        for welded in itertools.combinations(others, count):
            plan = [{"time": year, "inspect": "CVI"}, *({"time": time, "repair": "weld"} for time in welded)]
            with withholding():  # the lesson shows the cautions of the three years together
                costs.append(bm.evaluate(study, plan).cost)
    return prior_cost - min(costs)


def together(settings: Settings) -> Answer:
    """Return the best plan of three inspections, beside the shortcuts to their value."""
    study = _study(settings)
    found = bm.voi(study, _TIMES)
    shortcut = "The ADS shortcut is the best of the fixed plans here."
    if not found.ads_is_optimal:
        shortcut = f"The ADS shortcut costs {number(found.ads.cost - found.holistic.cost)} more than that plan."
    values = {f"Year {year} alone": _worth_alone(study, year, found.prior.cost) for year in _TIMES}
    values |= {"ADS: act on every result": found.ads.voi, "Holistic: the best plan": found.holistic.voi}
    plans = {"No inspection": found.prior, "ADS": found.ads, "Holistic": found.holistic}
    rows = [
        (name, *(_rule(level.plan, index) for index in range(len(_TIMES))), level.cost, level.voi)
        for name, level in plans.items()
    ]
    columns = ["plan", *(f"year {time}" for time in _TIMES), "expected cost", "VoI"]
    return Answer(
        [found.findings[0], shortcut],
        cautions=found.cautions,
        figures={f"Year {time}": _rule(found.holistic.plan, index) for index, time in enumerate(_TIMES)},
        chart=charts.bars(values, "Value of information", best="Holistic: the best plan"),
        tables=grid_tables([Table("Each plan (Inspect: and weld what you find)", columns, rows)]),
        repeat=_repeat(settings, "--times", ",".join(map(str, _TIMES))),
    )


_YEAR = Slider("Year of the inspection", 2, 18, 1, 9)
_SIZE = Slider("Smallest crack found (mm)", 0.1, 6, 0.1, 2)
_REPAIR = Slider("Cost of a weld repair", 200, 4000, 100, 1000)
_FAILURE = Slider("Cost of failure", 1000, 50_000, 1000, 10_000)

LESSONS = (
    Lesson(
        "Prior, posterior and pre-posterior",
        (
            "A welded joint in a ship must last 20 years. It may be cracking. Once in that time you can weld it anew.",
            "Prior analysis decides on what you know today. Posterior analysis decides again, once an inspection has "
            "given its result.",
            "Pre-posterior analysis comes before the inspection. It weighs each posterior decision by the chance of "
            "its result. The fall in expected cost is the value of information: the most that you should pay to look.",
        ),
        {"year": _YEAR, "size": _SIZE, "failure": _FAILURE},
        (
            "Inspect in year 2. Cracks are still too small to find, so the value all but vanishes.",
            "Lower the cost of failure to 1,000. No result is then worth a repair, so none is worth having.",
        ),
        one_weld,
    ),
    Lesson(
        "Why a keener method can be worth less",
        (
            "A method here says only whether it found a crack. A blunt one misses cracks that matter. A keen one also "
            "finds the many that would never grow to failure, and you cannot tell which is which.",
            "So the keen method does not give more information than the blunt one. It answers another question, and "
            "the best question is the one that parts the welds that need repair from those that do not.",
            "A keen method that also measured each crack exactly would never be worth less, as you could leave the "
            "small ones. That is what a repair criterion is for.",
        ),
        {"size": Slider(_SIZE.label, 0.1, 6, 0.1, 0.5), "year": _YEAR, "repair": _REPAIR},
        (
            "Move the size up from 0.5 mm, and find the peak.",
            "Inspect earlier. Dangerous cracks are smaller then, and the peak moves to keener methods.",
        ),
        keener,
    ),
    Lesson(
        "Why inspections must be valued together",
        (
            "You may inspect in years 5, 10 and 15. What one inspection is worth depends on what you do at the others, "
            "so their values alone do not add up to their value together. A year's value alone is that of the best "
            "plan that inspects in no other.",
            "A common shortcut is the alignment decision strategy (ADS): inspect every time, and weld whatever is "
            "found. A holistic analysis chooses among all plans, and each time may do nothing, weld, or inspect.",
            "ADS is one of those plans, so it is never the better. It loses where late finds would not have had time "
            "to fail.",
        ),
        {"size": _SIZE, "repair": _REPAIR, "failure": _FAILURE},
        (
            "Raise the size to 4.5 mm. What is found in year 15 is then dangerous, and ADS becomes the best plan.",
            "Lower it to 0.3 mm. ADS then costs more than not inspecting at all.",
        ),
        together,
    ),
)
