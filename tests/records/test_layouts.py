"""However the same records are laid out, they are read as the same records, or refused."""

import os
import random

import pytest

import bayesmaint as bm
from tests.records.layouts import START, Layout, expected, some_records

STUDY = bm.load("ship-joint", values={"in_service": START})
SEEDS = range(int(os.environ.get("BAYESMAINT_LAYOUTS", 300)))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")
def test_random_layouts_give_the_same_records_or_a_refusal(tmp_path):
    wrong, asked = {}, 0
    for seed in SEEDS:
        rng = random.Random(seed)
        rows, layout = some_records(rng), Layout(rng)
        try:
            found = bm.read_records(layout.write(rows, tmp_path), STUDY)
        except bm.TableError as error:
            asked += 1
            if not (layout.tricky and all(doubt.choices for doubt in error.reading.doubts)):
                wrong[seed] = str(error)
        else:
            wrong |= {seed: found.reading.summary()} if found != expected(rows) else {}
    assert wrong == {}
    assert 0.1 < asked / len(SEEDS) < 0.5
