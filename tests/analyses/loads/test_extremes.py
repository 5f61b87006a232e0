"""Error codes and saturated channels stop the count, and sound records do not."""

import numpy as np
import pytest
from pytest import approx

import bayesmaint as bm

pytestmark = [
    pytest.mark.filterwarnings("error::bayesmaint.BayesmaintWarning"),
    pytest.mark.filterwarnings("ignore:.*leftover half cycles"),
]
HEADER = "time (s),strain (microstrain)"


def timed(samples):
    return [f"{index},{sample}" for index, sample in enumerate(samples)]


def sea(seed, count=300):
    """A smooth random record, with a standard deviation of 300."""
    noise = np.random.default_rng(seed).normal(size=count + 8)
    smooth = np.convolve(noise, np.hanning(9), "valid")
    return np.round(300 * smooth / smooth.std(), 1)


@pytest.mark.parametrize(
    "code", [-7999, 7999, -6999, 9999, -999, -999.25, -99999, 32767, -32768, 2047, 4095, 9.9e37, -1e6, 3000, -4321]
)
def test_an_error_code_stops_the_count_at_its_row(counted, code):
    samples = [0, 200] * 10
    assert counted(HEADER, *timed(samples)).largest_range == approx(42)
    samples[10] = code
    with pytest.raises(bm.InputError, match=r"in row 12 .*error code"):
        counted(HEADER, *timed(samples))


def test_several_codes_do_not_hide_one_another(counted):
    samples = [0, 200] * 10
    samples[4:7] = -5000, 5000, -4000
    with pytest.raises(bm.InputError, match="-5000 in row 6"):
        counted(HEADER, *timed(samples))


def test_a_code_within_the_range_of_the_record_is_found_by_its_jump(counted):
    samples = np.round(1200 * np.sin(np.arange(200) / 10), 1)
    samples[15] = -999
    with pytest.raises(bm.InputError, match="-999 in row 17"):
        counted(HEADER, *timed(samples))


def test_a_true_value_that_happens_to_be_a_code_is_counted(counted):
    samples = np.round(999 * np.sin(np.arange(81) * np.pi / 20))
    assert counted(HEADER, *timed(samples)).largest_range == approx(1998 * 0.21)


def test_a_small_code_must_stand_well_apart(counted):
    with pytest.raises(bm.InputError, match="-99 in row 12"):
        counted("time (s),stress (MPa)", *timed([0, 40] * 5 + [-99, 0]))
    assert counted("time (s),stress (MPa)", *timed([-40, 40] * 5 + [-99, 0])).largest_range == 139


def test_a_huge_leap_in_a_short_record_brings_a_warning(counted):
    with pytest.warns(bm.BayesmaintWarning, match="-5000 in row 5"):
        counted(HEADER, *timed([0, 200, 0, -5000, 0, 200]))


def test_a_lone_overload_is_counted_with_a_warning(counted):
    with pytest.warns(bm.BayesmaintWarning, match="1300 in row 12"):
        assert counted(HEADER, *timed([0, 200] * 5 + [1300, 0])).largest_range == approx(273)


@pytest.mark.parametrize(("low", "high"), [(-np.inf, 412.5), (-350, np.inf), (-400, 400)])
@pytest.mark.parametrize("seed", range(3))
def test_a_saturated_channel_stops_the_count(counted, seed, low, high):
    samples = np.clip(sea(seed), low, high)
    first = int(np.argmax(samples == (high if np.isfinite(high) else low)))
    with pytest.raises(bm.InputError, match=f"in row {first + 2} .*end of its scale.*--trust-extremes"):
        counted(HEADER, *timed(samples))
    assert counted(HEADER, *timed(samples), trust_extremes=True).largest_range == approx(np.ptp(samples) * 0.21)


def test_a_sine_with_flat_tops_may_be_a_test_programme_and_gets_a_warning(counted):
    samples = np.minimum(np.round(500 * np.sin(np.arange(200) * np.pi / 10)), 400)
    with pytest.warns(bm.BayesmaintWarning, match="end of its scale"):
        counted(HEADER, *timed(samples))
    with pytest.raises(bm.InputError, match="2047 in row"):
        counted(HEADER, *timed(np.minimum(5.5 * samples, 2047)))


@pytest.mark.parametrize(
    "samples",
    [
        [0, 0, 0, 40, 40, 40] * 5,
        [0, 0, 0, 10, 30, 10, 0, 0, 0, 0, 25, 60, 25, 0, 0],
        [value for peak in range(20, 80) for value in (10, peak)],
        np.round(20 * np.sin(np.arange(900) / 40)),
        np.tile(sea(0, 50), 8),
    ],
    ids=["square wave", "trucks", "one valley", "coarse and slow", "repeated"],
)
def test_sound_records_pass_without_a_word(samples):
    assert bm.spectrum(samples).largest_range == approx(np.ptp(samples))


@pytest.mark.slow
@pytest.mark.parametrize("resolution", [0.1, 10, 100])
def test_random_records_pass_without_a_word(resolution):
    for seed in range(30):
        samples = np.round(sea(seed) / resolution) * resolution
        assert bm.spectrum(samples, unit="microstrain").largest_range == approx(np.ptp(samples) * 0.21)
