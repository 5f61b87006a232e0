import os
from pathlib import Path

import pytest
from hypothesis import settings

from bayesmaint.cli.start_up import reuse_freed_memory

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests run side by side
reuse_freed_memory()  # as the commands do, so that less time goes on zeroing memory


@pytest.fixture(scope="session")
def outside():
    """Other people's diagrams and measurements, which their licences keep out of this repository."""
    folder = Path(os.environ.get("BAYESMAINT_OUTSIDE", Path(__file__).parents[2] / "shared" / "outside"))
    if not folder.is_dir():
        pytest.skip("third-party data is not shipped with the project; point BAYESMAINT_OUTSIDE at a copy")
    return folder


# Property tests draw the same few examples on every run and every machine.
settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=25)
settings.load_profile("seeded")
