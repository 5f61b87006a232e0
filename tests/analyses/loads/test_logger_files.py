"""Records under the headers that loggers write."""

import pytest
from pytest import approx

import bayesmaint as bm

pytestmark = pytest.mark.filterwarnings("error::bayesmaint.BayesmaintWarning")
TOA5 = '"TOA5","Site1","CR1000","1","OS1","CPU:gauge.CR1","1","Fast"'


def stamp(index):
    return f'"2024-03-01 12:{index // 60:02}:{index % 60:02}"'


@pytest.mark.parametrize("count", [20, 400])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ([TOA5, '"TIMESTAMP","RECORD","Strain"', '"TS","RN","microstrain"', '"","","Smp"'], "{stamp},{index},{strain}"),
        (
            [
                TOA5,
                '"TIMESTAMP","RECORD","BattV","SG(1)","PTemp"',
                '"TS","RN","Volts","uStrain","Deg C"',
                ",,Min,Avg,Smp",
            ],
            "{stamp},{index},12.6,{strain},21.5",
        ),
        (["time,stress", "s,MPa"], "{index},{stress}"),
        (["Bridge 7", "", "Zeit;DMS 1", "sec;mm/m"], "{index};{millistrain}"),
        (["t\tgauge", "[s]\t[N/mm²]"], "{index}\t{stress}"),
        (["Time,Channel 1", "hh:mm:ss,µε"], "0:{minutes}:{seconds},{strain}"),
        (["Scan,Time,Gauge", "Units,s,µm/m"], "{index},{index},{strain}"),
        (["s,microstrain", "Time,Gauge"], "{index},{strain}"),
        (["Run 7", "s,MPa"], "{index},{stress}"),
        (["time stress", "s MPa"], "{index} {stress}"),
        (["# time (s)  stress (MPa)"], "{index:.6e} {stress:.6e}"),
    ],
)
def test_a_row_of_units_is_read_with_its_header(counted, header, row, count):
    lines = []
    for index in range(count):
        high = index % 2
        sample = {"strain": 200 * high, "millistrain": 0.2 * high, "stress": 42 * high}
        lines.append(row.format(index=index, stamp=stamp(index), minutes=index // 60, seconds=index % 60, **sample))
    found = counted(*header, *lines)
    assert (found.ranges.tolist(), found.cycles, found.seconds) == (approx([42]), (count - 1) / 2, approx(count))


def test_a_campbell_logger_s_lost_sample_is_a_gap(counted):
    header = [TOA5, '"TIMESTAMP","RECORD","Strain"', '"TS","RN","microstrain"', '"","","Smp"']
    lines = [f"{stamp(index)},{index},{200 * (index % 2)}" for index in range(20)]
    assert counted(*header, *lines, ignore="row 4", column="microstrain").cycles == 9.5
    lines[7] = f'{stamp(7)},7,"NAN"'
    with pytest.raises(bm.InputError, match="row 12: 'Strain' has no number"):
        counted(*header, *lines)


def test_a_record_parted_by_spaces(counted):
    found = counted("time stress", "0 0", "1 40", "2 0", "3 40", "4 0", unit="MPa")
    assert (found.ranges.tolist(), found.cycles) == ([40], 2)


@pytest.mark.parametrize(("header", "ending"), [("Time (s),Record", ""), ("Time (s),Record,Strain (µε)", ",")])
def test_the_numbers_of_the_samples_never_stand_in_for_a_lost_channel(counted, header, ending):
    with pytest.raises(bm.InputError, match="no column holds stresses"):
        counted(header, *(f"{index},{1001 + index}{ending}" for index in range(9)))


def test_a_channel_that_starts_late_is_counted_from_there(counted):
    found = counted("time (s),stress (MPa)", "0,NaN", "1,0", "2,40", "3,0")
    assert (found.cycles, found.seconds) == (1, 3)
    assert "from row 3 to row 5" in found.reading


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (["Channels\t1", "Rate\t10", "***End_of_Header***", "Time (s)\tGauge (MPa)\tComment"], "{time}\t{stress}"),
        (["time,stress", "milliseconds,megapascals"], "{index}00,{stress}"),
        (["# time (s) stress (MPa)"], "{time}\t{stress}"),
        (["| time (s) | stress (MPa) |", "|---|---:|"], "| {time} | {stress} |"),
        (["n,time (s),stress (MPa),ms"], "{index},{time},{stress},{tenth}00"),
    ],
)
def test_settings_and_other_things_around_a_record(counted, header, row):
    lines = [row.format(index=i, time=i / 10, tenth=i % 10, stress=40 * (i % 2)) for i in range(20)]
    found = counted(*header, *lines)
    assert (found.ranges.tolist(), found.cycles, found.seconds) == ([40], 9.5, approx(2))


def test_midnight_written_as_the_end_of_a_day(counted):
    stamps = ["2024-03-01 23:59:59", "2024-03-01 24:00:00", "2024-03-02 00:00:01"]
    assert counted("time,stress (MPa)", *map("{},{}".format, stamps, [0, 40, 0])).seconds == 3


def test_a_logger_s_measuring_range_is_not_a_range_of_stress(counted):
    with pytest.raises(bm.InputError, match="several columns"):
        counted("n,time (s),stress (MPa),range", *(f"{i},{i / 2},{40 * (i % 2)},2" for i in range(9)))


def test_gauges_named_like_units_of_time_are_still_gauges(counted):
    with pytest.raises(bm.InputError, match="several columns hold numbers: 'US', 'DS'"):
        counted("time (s),US,DS", *(f"{i},{40 * (i % 2)},{30 * (i % 2)}" for i in range(9)))
