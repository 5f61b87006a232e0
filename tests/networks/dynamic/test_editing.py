"""Editing a dynamic network."""

import pytest
from pytest import approx

from bayesmaint import DynamicNetwork, InputError


def seal():
    network = DynamicNetwork(end=2).add_state("Seal", ["ok", "worn"], initial="ok", table=[[0.9, 0.1], [0, 1]])
    return network.add_signal("Drip", ["dry", "wet"], parents=["Seal"], table=[[0.9, 0.1], [0.1, 0.9]])


def worn(network, evidence=None):
    return network.predict(evidence).at(2)["worn"]


def test_a_copy_is_edited_on_its_own():
    network = seal()
    assert worn(network) == approx(0.19)
    edited = network.copy().set_table("Seal", initial=[0.5, 0.5])
    edited.evidence[0] = {"Drip": "dry"}
    assert worn(edited) == approx(1 - 0.9 * 0.81)
    assert worn(network) == approx(0.19)


def test_new_arcs_come_with_a_table():
    network = seal().add_action("Service", ["none", "new"])
    table = {"none": [[0.9, 0.1], [0, 1]], ("new", "*"): "ok"}
    network.set_table("Seal", table, previous=["Service", "Seal"])
    assert worn(network, {0: {"Service": "new"}}) == approx(0.1)


def test_a_replaced_node_has_its_children_checked_again():
    network = seal()
    network.predict()
    network.remove("Seal").add_state("Seal", ["ok", "worn", "gone"], initial="ok", table=lambda state: state)
    with pytest.raises(InputError, match="Drip"):
        network.predict()


@pytest.mark.slow
def test_a_table_may_be_a_cpd():
    from pgmpy.factors.discrete import TabularCPD

    names = {"Seal": ["worn", "ok"], "Seal before": ["ok", "worn"]}
    cpd = TabularCPD("Seal", 2, [[0.5, 1], [0.5, 0]], ["Seal before"], [2], state_names=names)
    assert worn(seal().set_table("Seal", cpd)) == approx(0.75)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("Sael", {"table": "ok"}, "unknown node 'Sael'"),
        ("Seal", {}, "give the new table"),
        ("Service", {"table": "none"}, "is an action"),
        ("Drip", {"initial": "dry"}, "is a signal"),
        ("Seal", {"table": "ok", "parents": ["Drip"]}, "give a new initial too"),
    ],
)
def test_a_bad_edit_is_refused(name, options, message):
    network = seal().add_action("Service", ["none", "new"])
    with pytest.raises(InputError, match=message):
        network.set_table(name, **options)
    assert worn(network) == approx(0.19)
