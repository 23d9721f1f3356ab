import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gui.history import History


def filled(t, values, chunk=4000):
    history = History(1, 0.1)
    for first in range(0, len(t), chunk):
        history.add(t[first : first + chunk], values[first : first + chunk, None])
    return history


@given(rows=st.integers(2, 60_000), share=st.floats(0, 1), chunk=st.integers(500, 30_000))
def test_a_spike_of_one_row_shows_in_the_whole_run_at_its_time(rows, share, chunk):
    t, values = np.arange(rows) / 10, np.zeros(rows)
    values[row := round(share * (rows - 1))] = 7.0
    lines = filled(t, values, chunk).lines(0, t[-1], 500)
    assert (np.max(lines.values), np.min(lines.values)) == (7, 0)
    assert lines.t[np.argmax(lines.values)] == pytest.approx(t[row], abs=t[-1] / 100 + 0.1)
    assert len(lines.t) <= 2 * 502


def test_recent_rows_are_drawn_as_they_are_and_old_ones_ask_for_detail():
    t = np.arange(200_000) / 10
    history = filled(t, np.sin(t))
    recent = history.lines(t[-100], t[-1], 500)
    assert not recent.coarse
    np.testing.assert_array_equal(recent.values[-200::2, 0], np.sin(t[-100:]))
    assert history.lines(100, 110, 500).coarse
    assert not history.lines(0, t[-1], 500).coarse


@pytest.mark.parametrize("rows", [1000, 100_000])
@pytest.mark.parametrize("hole", ["no rows", np.nan, np.inf])
def test_a_hole_is_a_gap_and_the_rest_is_drawn(rows, hole):
    t, values = np.arange(rows) / 10, np.ones(rows)
    missing = (t > 0.4 * t[-1]) & (t < 0.6 * t[-1])
    if hole == "no rows":
        t, values = t[~missing], values[~missing]
    else:
        values[missing] = hole
    lines = filled(t, values).lines(0, t[-1], 500)
    joined = np.isfinite(lines.values[:-1, 0] + lines.values[1:, 0])
    assert np.diff(lines.t)[joined].sum() / t[-1] == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize("rows", [100, 100_000])
def test_a_channel_that_misses_every_other_row_is_not_blank(rows):
    t, values = np.arange(rows) / 10, np.ones(rows)
    values[::2] = np.nan
    lines = filled(t, values).lines(0, t[-1], 500)
    joined = np.isfinite(lines.values[:-1, 0] + lines.values[1:, 0])
    assert np.count_nonzero(np.diff(lines.t)[joined]) >= 50


def test_ten_times_the_rows_take_much_the_same_memory():
    sizes = [filled(t, t).size for t in (np.arange(n) / 10 for n in (100_000, 1_000_000))]
    assert sizes[1] < 1.7 * sizes[0]


def test_an_empty_history_draws_nothing():
    assert History(3, 0.1).lines(0, 30, 500).values.shape == (0, 3)
