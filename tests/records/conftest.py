import pytest

import bayesmaint as bm


@pytest.fixture(scope="session")
def joint():
    return bm.load("ship-joint", values={"in_service": "2010-01-01", "inspections.MPI.sizing_sd": 0.3})


@pytest.fixture(scope="session")
def plate():
    return bm.load("corroding-plate", values={"in_service": "2010-01-01"})


@pytest.fixture
def table(tmp_path):
    """Write a CSV file, whose rows are parted by two slashes."""

    def write(text, name="records.csv"):
        (tmp_path / name).write_text(text.replace("//", "\n"), encoding="utf-8")
        return tmp_path / name

    return write
