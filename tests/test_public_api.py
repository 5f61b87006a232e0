"""The public names, signatures, flags and JSON keys may grow, but never change."""

import pytest

from bayesmaint.cli import COMMANDS
from tests import public_api

NEW = "These are new. If their names are to be kept for good, pin them with `python -m tests.public_api`:"


def check(prefixes, found):
    promised = {line for line in public_api.pinned() if line.startswith(prefixes)}
    assert promised
    gone, new = sorted(promised - set(found)), sorted(set(found) - promised)
    assert not gone, "\n".join(["These are promised to users, but gone:", *gone])
    assert not new, "\n".join([NEW, *new])


def test_python_names_and_signatures():
    check("bayesmaint.", list(public_api.python_lines()))


def test_the_types_within_results():
    check("type ", list(public_api.type_lines()))


def test_no_class_name_stands_in_two_modules():
    assert {name: modules for name, modules in public_api.class_homes().items() if len(modules) > 1} == {}


def test_flags():
    check("command ", list(public_api.flag_lines()))


@pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")
@pytest.mark.parametrize("command", [name for name in COMMANDS if name != "app"])  # which serves, and has no result
@pytest.mark.slow
def test_json_keys(command):
    names = [name for name in public_api.RUNS if name.split()[0] == command]
    check(tuple(f"json {name}: " for name in names), list(public_api.json_lines(names)))
