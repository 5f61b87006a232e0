"""The model's form without a browser: what the schema offers, and that any file gets a form."""

import asyncio
import tomllib
import warnings
from pathlib import Path
from typing import Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesmaint as bm
from bayesmaint.core import kinds
from bayesmaint.core.spec import TAGS, place_of
from bayesmaint.observation.detection import Pod
from bayesmaint.workbench.answers import File, examples
from bayesmaint.workbench.plan import schema, typed_values, work
from bayesmaint.workbench.plan.draft import faults_by_place
from bayesmaint.workbench.plan.form_parts import WRITTEN_BY_ANALYSES
from bayesmaint.workbench.typed import typed_list
from bayesmaint.workbench.worker import call

MODELS = [*examples(diagrams=False), *(Path(__file__).parents[1] / "formats").glob("[mt]*.toml")]


def draft_of(path):
    return call(work.opened, (File.at(path),)).value


SHIP = next(draft_of(path) for path in MODELS if path.stem == "ship-joint")


def paths(value, path=()):
    for step, inner in (
        value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    ):
        yield (*path, step)
        yield from paths(inner, (*path, step))


def offered(slot):
    return {variant.label for variant in slot.variants}


def test_the_form_offers_the_kinds_and_presets_that_the_library_takes():
    crack, method = schema.fields_of(bm.Crack), schema.fields_of(bm.Inspection)
    assert offered(crack["initial_size"]) >= {"fixed", "lognormal", "weibull", "by name"}
    assert offered(crack["geometry"]) >= {"fixed", "normal", "power", "surface"}
    assert "several factors" in offered(schema.fields_of(bm.Load)["stress_factor"])
    assert crack["critical_size"].label == "Critical size (mm)"
    assert offered(method["pod"]) >= {"step", "log-logistic", "by name"}
    assert offered(method["pod"]) <= {*Pod.kinds(), "by name"}
    for place, slot in {("inspections", "CVI", "pod"): method["pod"], ("crack", "law"): crack["law"]}.items():
        plain = SHIP.put(("crack", "m"), None).put(("crack", "log10_c"), None).put(("crack", "law"), "bs7910-air")
        for name in slot.variant_of("a name").names:
            assert repr(name) not in call(work.checked, (plain.put(place, name).keys, {})).error
    assert "rate" in schema.model_fields({"kind": "corrosion"})["corrosion"].variants[0].fields


@pytest.mark.parametrize(
    ("path", "value", "place"),
    [
        (("crack", "log10_c", "sd"), -1, "crack.log10_c.sd"),
        (("crack", "initial_size"), 30, "crack.initial_size"),
        (("inspections", "CVI", "pod", "size"), "big", "inspections.CVI.pod.size"),
        (("plan", 1, "time"), -1, "plan[2].time"),
        (("plan", 1, "time"), 50, "plan"),
        (("load", "cycles"), 5, "load.cycles"),
        (("servce_life",), 5, "servce_life"),
        (("costs", "discount_rate"), 5, "costs.discount_rate"),
    ],
)
def test_a_fault_goes_to_its_field(path, value, place):
    draft = SHIP.put(path, value)
    faults = call(work.checked, (draft.keys, draft.opened)).faults
    assert list(faults_by_place(faults, list(map(place_of, paths(draft.keys))))) == [place]


def test_a_fault_in_a_table_that_is_named_after_its_kind_goes_to_its_field():
    draft = next(draft_of(path) for path in MODELS if path.stem == "corroding-plate").put(("corrosion", "onset"), "x")
    assert [fault.place for fault in call(work.checked, (draft.keys, {})).faults] == ["corrosion.onset"]


def test_a_kind_that_a_user_defines_gets_a_form(monkeypatch):
    monkeypatch.setitem(kinds._FAMILIES, Pod.family, dict(Pod.kinds()))

    class RampPod(bm.StepPod):
        kind: Literal["ramp"] = "ramp"
        width: float
        anything: range | None = None

    variants = schema.fields_of.__wrapped__(bm.Inspection)["pod"].variants
    [ramp] = [variant for variant in variants if variant.tag == {"kind": "ramp"}]
    assert ramp.fields["width"].variants[0].control == "number"
    assert ramp.fields["anything"].variants == (schema.TOML,)


def test_each_distribution_and_curve_has_a_picture():
    draft = SHIP.put(("load", "stress_range"), None).put(("load", "sn_curve"), "F")
    draft = draft.put(("load", "spectrum"), {"kind": "histogram", "ranges": [10, 40], "counts": [9, 1]})
    draft = draft.put(("load", "stress_factor"), [1.1, {"dist": "uniform", "low": 0.9, "high": 1.1}])
    pictures = call(work.checked, (draft.keys, {})).value
    wanted = ["crack.geometry", "inspections.VI.pod", "load.sn_curve", "load.spectrum", "load.stress_factor[2]"]
    assert pictures.keys() >= set(wanted)
    # The central 99% of an exponential with a mean of 0.04 ends at 0.04 ln 200.
    assert pictures["crack.initial_size"]["alt"].endswith("to 0.212")


def test_a_new_name_reaches_the_plan_and_an_unchanged_model_keeps_its_comments():
    renamed = SHIP.renamed("inspections", "CVI", "close.visual").renamed("repairs", "weld", "grind")
    assert {(entry["inspect"], entry["repair"]) for entry in renamed.keys["plan"]} == {("close.visual", "grind")}
    assert tomllib.loads(renamed.as_file(renamed.keys).content.decode()) == renamed.keys
    assert SHIP.as_file(SHIP.put(("crack", "m"), 3).keys).content.startswith(b"# The welded")


@pytest.mark.parametrize(
    ("text", "parts"), [("1, 2.5", ["1", "2.5"]), ("1,5; 2", ["1,5", "2"]), ("1 2", ["1", "2"]), ("1\t2\n", ["1", "2"])]
)
def test_a_typed_list_keeps_its_decimal_commas(text, parts):
    assert typed_list(text, numbers=True) == parts


SCALARS = st.booleans() | st.integers(-9, 99) | st.floats(allow_nan=False) | st.text("ab =\"'<é", max_size=4)
VALUES = st.recursive(
    SCALARS, lambda v: st.lists(v, max_size=3) | st.dictionaries(st.text("ab .", max_size=3), v, max_size=3)
)


@given(VALUES.filter(lambda value: not isinstance(value, str)))
@pytest.mark.slow
def test_any_value_reads_back_from_its_text(value):
    assert typed_values.typed_toml(typed_values.toml_text(value)) == value


def fields_of(draft, section):
    """Build one part of the form, and return the places that it has controls for."""
    nicegui = pytest.importorskip("nicegui", reason="the workbench needs the app extra")
    from bayesmaint.workbench.plan.form import ModelForm
    from bayesmaint.workbench.plan.store import PlanStore

    async def build():
        store = PlanStore(None, None, draft)
        store.section = section
        with nicegui.Client(nicegui.ui.page("/form")) as client:
            form = ModelForm(store)
            form._built_for = None
            form._show()  # again, past the net that keeps a fault from the page
        client.delete()
        return set(form._builder.fault_displays)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return asyncio.run(build())


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_every_key_of_a_model_has_a_control(path):
    draft = draft_of(path)
    tables = [key for key, value in draft.keys.items() if isinstance(value, dict | list)]
    places = set().union(*(fields_of(draft, section) for section in ("", *tables)))
    for each in paths({key: value for key, value in draft.keys.items() if key not in WRITTEN_BY_ANALYSES}):
        within_one = len(each) > 2 and any(place_of(each[:end]) in places for end in range(2, len(each)))
        assert place_of(each) in places or each[-1] in TAGS or within_one, each


@given(st.data())
@pytest.mark.slow
def test_a_file_with_any_value_anywhere_gets_a_form_and_a_message(data):
    draft = draft_of(data.draw(st.sampled_from(MODELS)))
    path = data.draw(st.sampled_from(list(paths(draft.keys))))
    draft = draft.put(path, data.draw(VALUES))
    assert fields_of(draft, path[0]) or not draft.at(path[:1])
    assert "could not do this" not in call(work.checked, (draft.keys, draft.opened)).error
