import gc
import sys

import pytest

from bayesmaint.core.errors import InputError
from bayesmaint.core.results import Table
from bayesmaint.spreadsheets.writer import write_workbook


@pytest.mark.parametrize("room", [0, 3000, 6000])
def test_a_full_disk_under_a_workbook_gets_one_message_and_keeps_the_old_file(tmp_path, monkeypatch, room):
    resource = pytest.importorskip("resource")
    path = tmp_path / "plan.xlsx"
    tables = [Table("Details", ["name", "pf"], [[f"J{index}", 1 / (index + 2)] for index in range(500)])]
    write_workbook(path, tables)
    before = path.read_bytes()
    ignored = []
    monkeypatch.setattr(sys, "unraisablehook", ignored.append)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))  # no file may grow past this, a temporary one included
    try:
        with pytest.raises(InputError, match=r"plan\.xlsx: cannot write the file"):
            write_workbook(path, tables)
        gc.collect()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (ignored, list(tmp_path.iterdir()), path.read_bytes()) == ([], [path], before)
