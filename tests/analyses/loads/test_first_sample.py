"""A record's first row is a sample, however much it looks like a row of units."""

import pytest

import bayesmaint as bm


@pytest.mark.parametrize(
    "times",
    [
        ["0.0", "0.5", "1.0", "1.5"],
        ["0,000", "0,500", "1,000", "1,500"],
        ["00:00.0", "00:00.5", "00:01.0", "00:01.5"],
        ["00:00:00.000", "00:00:00.500", "00:00:01.000", "00:00:01.500"],
    ],
)
def test_a_record_may_start_with_zeros(tmp_path, times):
    zero = "0,0" if "," in times[0] else "0.0"
    rows = [f"{time};{stress}" for time, stress in zip(times, [zero, 40, -30, 10], strict=True)]
    path = tmp_path / "log.csv"
    path.write_text("\n".join(["Time;Stress (MPa)", *rows]))
    found = bm.spectrum(path, residue="half")
    assert found.seconds == pytest.approx(2)
    assert dict(zip(found.ranges, found.counts, strict=True)) == {40: 1, 70: 0.5}
