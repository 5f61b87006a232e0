"""The length of a record, from times as loggers and workbooks write them."""

import datetime

import odfdo
import openpyxl
import pandas as pd
import pytest
import xlwt
from pytest import approx

import bayesmaint as bm

pytestmark = pytest.mark.filterwarnings("error::bayesmaint.BayesmaintWarning")


def rows(time_of, count=20):
    return [f"{time_of(index)},{40 * (index % 2)}" for index in range(count)]


def test_unix_milliseconds_with_no_unit(counted):
    lines = [f"{1_700_000_000_000 + 100 * index},{200 * (index % 2)}" for index in range(20)]
    found = counted("timestamp,strain (microstrain)", *lines)
    assert (found.seconds, found.cycles_per_year) == (approx(2), approx(9.5 / 2 * 365.25 * 86400))
    assert "Unix time in milliseconds" in found.reading


@pytest.mark.parametrize(("unit", "each_second"), [("s", 1), ("ms", 10**3), ("µs", 10**6), ("ns", 10**9)])
@pytest.mark.parametrize("header", ["time", "time ({})", "epoch_{}", "Unix time [{} since epoch]", "ts", "Zeitstempel"])
def test_unix_time_in_any_unit_under_any_header(counted, unit, each_second, header):
    lines = rows(lambda index: (1_712_345_678 + index) * each_second)
    assert counted(f"{header.format(unit)},stress (MPa)", *lines).seconds == approx(20)


@pytest.mark.parametrize(
    ("header", "time_of", "seconds"),
    [
        ("TimeUS", lambda i: 5_000_000 + 2500 * i, 0.05),
        ("millis", lambda i: 50 * i, 1),
        ("uptime (ms)", lambda i: 1_700_000_000 + 100 * i, 2),  # twenty days after the logger started
        ("x (s)", lambda i: i / 4, 5),
        ("time", lambda i: f"{100 * i} ms", 2),
        ("time", lambda i: f"{45000 + i / 100:.2f}", 0.2),  # seconds since midnight
        ("time", lambda i: f"00:{i:02}.0", 20),
        ("time", lambda i: f"{(3590 + i) // 60 % 60:02}:{(3590 + i) % 60:02}.5", 20),
        ("time (mm:ss)", lambda i: f"01:{i:02}", 20),
        ("time (hh:mm)", lambda i: f"01:{i:02}", 1200),
        ("time", lambda i: f"{(11 + i) % 12 or 12}:00:00 {'PM' if 1 <= i < 13 else 'AM'}", 72000),
        ("time", lambda i: f"{(20 + i) % 24}:00:00", 72000),
        ("time", lambda i: f"10:00:{i // 4:02}:{250 * (i % 4):03}", 5),
        ("time", lambda i: pd.Timedelta(seconds=86390 + i), 20),
        ("when", lambda i: f"01-Mar-2024 12:00:{i:02}", 20),
        ("when", lambda i: f"01/03/2024 12:00:{i / 2:02g}", 10),
        ("date,time", lambda i: f"2024-03-01,12:{i:02}", 1200),
        ("date,time (s)", lambda i: f"2024-03-01,{i}", 20),
        ("stamp,elapsed", lambda i: f"2024-03-01T12:00:{i:02}Z,0:00:{i:02}", 20),
    ],
)
def test_other_ways_to_write_a_time(counted, header, time_of, seconds):
    assert counted(f"{header},stress (MPa)", *rows(time_of)).seconds == approx(seconds)


@pytest.mark.parametrize(
    ("header", "time_of", "words"),
    [
        ("time (s)", lambda i: 1_700_000_000_000 + 100 * i, "look like Unix time in milliseconds"),
        ("time", lambda i: 638_448_000_000_000_000 + 10**7 * i, "too large for seconds"),  # .NET's ticks
        ("time", lambda i: 20240301120000 + i, "too large for seconds"),
        ("time", lambda i: f"{45352 + i / 86400:.9f}", "a spreadsheet's dates, in days"),
        ("time (0.1 s)", lambda i: i, "cannot take '0.1 s'"),
    ],
)
def test_times_whose_unit_is_in_doubt_are_refused(counted, header, time_of, words):
    with pytest.raises(bm.InputError, match=words):
        counted(f"{header},stress (MPa)", *rows(time_of))
    assert counted(f"{header},stress (MPa)", *rows(time_of), rate=10).seconds == 2


def test_times_that_may_be_too_long_bring_a_warning(counted):
    with pytest.warns(bm.BayesmaintWarning, match="taken to be in seconds, with 100 s between"):
        counted("time,stress (MPa)", *rows(lambda index: 100 * index))
    with pytest.warns(bm.BayesmaintWarning, match="hours and minutes, or minutes and seconds"):
        assert counted("time,stress (MPa)", *rows(lambda index: f"01:{index:02}")).seconds is None


def write_xlsx(path, durations, code):
    book = openpyxl.Workbook()
    book.active.append(["Time", "Stress (MPa)"])
    for index, duration in enumerate(durations):
        book.active.append([duration / 86400, 40 * (index % 2)])
        book.active.cell(index + 2, 1).number_format = code
    book.save(path)


def write_xls(path, durations, code):
    book = xlwt.Workbook()
    page = book.add_sheet("Data")
    page.write(0, 0, "Time")
    page.write(0, 1, "Stress (MPa)")
    for index, duration in enumerate(durations):
        page.write(index + 1, 0, duration / 86400, xlwt.easyxf(num_format_str=code))
        page.write(index + 1, 1, 40 * (index % 2))
    book.save(path)


def write_ods(path, durations, code):
    page = odfdo.Table("Data")
    page.set_values([["Time", "Stress (MPa)"]])
    for index, duration in enumerate(durations):
        cell = odfdo.Cell(datetime.timedelta(0), text=f"{duration // 60 % 60:02.0f}:{duration % 60:04.1f}")
        cell.set_attribute(
            "office:time-value", f"PT{duration // 3600:.0f}H{duration // 60 % 60:.0f}M{duration % 60:f}S"
        )
        row = odfdo.Row()
        row.extend_cells([cell, odfdo.Cell(40 * (index % 2))])
        page.append_row(row)
    document = odfdo.Document("spreadsheet")
    document.body.clear()
    document.body.append(page)
    document.save(path)


@pytest.mark.parametrize("write", [write_xlsx, write_xls, write_ods])
@pytest.mark.parametrize(
    ("start", "step", "code"),
    [
        (0, 1, "mm:ss.0"),
        (0, 0.0005, "mm:ss.000"),
        (86390, 1, "[h]:mm:ss"),
        (86390, 1, "h:mm:ss AM/PM"),
        (0, 60, "h:mm"),
    ],
)
def test_durations_and_times_of_day_in_a_workbook(tmp_path, write, start, step, code):
    path = tmp_path / write.__name__.replace("_", ".")
    write(path, [start + step * index for index in range(20)], code)
    assert bm.spectrum(path).seconds == approx(20 * step)


@pytest.mark.parametrize("write", [write_xlsx, write_xls])
def test_a_workbook_s_stamps_across_midnight(tmp_path, write):
    path = tmp_path / write.__name__.replace("_", ".")
    write(path, [45352 * 86400 - 10 + index for index in range(20)], "hh:mm:ss")
    assert bm.spectrum(path).seconds == approx(20)


def test_durations_in_a_data_frame():
    frame = pd.DataFrame({"t": pd.to_timedelta(range(20), unit="ms"), "stress (MPa)": [0, 40] * 10})
    assert bm.spectrum(frame).seconds == approx(0.02)


@pytest.mark.parametrize(("start", "dates"), [(739000.5, "MATLAB's dates"), (2460000.5, "Julian dates")])
def test_a_count_of_days_is_not_taken_for_seconds(tmp_path, start, dates):
    path = tmp_path / "days.csv"
    path.write_text("\n".join(["Time,Stress (MPa)", *(f"{start + i / 86400},{40 * (i % 2)}" for i in range(40))]))
    with pytest.raises(bm.InputError, match=dates):
        bm.spectrum(path)
