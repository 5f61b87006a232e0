import pytest

import bayesmaint as bm


@pytest.fixture
def counted(tmp_path):
    """Count a file that has these lines. Unless a test expects a warning, there must be none."""

    def count(*lines, **options):
        path = tmp_path / "record.csv"
        path.write_text("\n".join(lines) + "\n", "utf-8")
        return bm.spectrum(path, **options)

    return count
