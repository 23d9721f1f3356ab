import itertools
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.daq.plan import CONVERTERS, module_of, plan_tasks
from drivers.daq.repeats import RepeatWatch
from drivers.daq.timebase import Timebase
from labctl.config import Channel
from labctl.errors import InputError


def channel(input_, rate):
    return Channel(role="wall", instrument="daq", input=input_, sensor="type-K", rate=rate)


@pytest.mark.parametrize(
    ("product", "count", "rate", "mode"),
    [
        ("9213", 16, 1.0, "HIGH_RESOLUTION"),  # the manual's 1 and 75 scans a second
        ("9213", 16, 1.1, "HIGH_SPEED"),
        ("9213", 16, 75.0, "HIGH_SPEED"),
        ("9213", 16, 76.0, "refused"),
        ("9212", 8, 1.8, "HIGH_RESOLUTION"),  # 548 and 10.4 ms, however many are in use
        ("9212", 1, 1.9, "HIGH_SPEED"),
        ("9212", 1, 97.0, "refused"),
        ("9214", 16, 68.0, "HIGH_SPEED"),
        ("9214", 16, 69.0, "refused"),
        ("9217", 4, 100.0, "HIGH_SPEED"),
        ("9217", 1, 401.0, "refused"),
        ("9211", 4, 10.0, "refused"),
        ("9205", 32, 5000.0, None),
    ],
)
def test_a_module_gets_the_most_precise_mode_that_keeps_up(product, count, rate, mode):
    channels = {f"T{index}": channel(f"M/ai{index}", rate) for index in range(count)}
    if mode == "refused":
        with pytest.raises(InputError, match="would repeat"):
            plan_tasks(channels, {"m": CONVERTERS[product]}, 3)
    else:
        (task,) = plan_tasks(channels, {"m": CONVERTERS[product]}, 3)
        assert set(task.modes.values()) == {mode}


@given(
    st.lists(
        st.tuples(st.integers(1, 6), st.sampled_from([0.5, 1, 3, 10, 50])), min_size=1, max_size=16
    ),
    st.integers(1, 3),
)
def test_any_mix_of_rates_fits_the_chassis_without_a_repeated_sample(wiring, most):
    channels = {f"T{n}": channel(f"Mod{slot}/ai{n}", rate) for n, (slot, rate) in enumerate(wiring)}
    converters = {module_of(one.input): CONVERTERS["9213"] for one in channels.values()}
    tasks = plan_tasks(channels, converters, most)
    assert len(tasks) <= most
    assert sorted(name for task in tasks for name in task.channels) == sorted(channels)
    modules = [{module_of(one.input) for one in task.channels.values()} for task in tasks]
    assert sum(map(len, modules)) == len(converters)
    for task in tasks:
        for name, one in task.channels.items():
            interval = task.step((name,), task.rate) / task.rate
            assert interval >= task.scan_times[name]
            assert interval == pytest.approx(1 / one.rate, rel=0.5)


@pytest.mark.parametrize(("rate", "length"), [(10, 1), (5000, 250)])
@pytest.mark.parametrize("drift", [-1e-4, 1e-4])
def test_stamps_follow_a_drifting_crystal_and_never_go_back(rate, length, drift):
    """Ten minutes at 100 ppm would be 60 ms. Halfway, the reader falls five seconds behind."""
    chance, true_interval = random.Random(1), (1 + drift) / rate
    timebase, now, check, spans = Timebase(0.0, 1 / rate), 0.0, 0.0, []
    for first in range(0, 600 * rate, length):
        taken = 0.03 + first * true_interval
        now = max(now, taken + (length - 1) * true_interval) + chance.uniform(0.001, 0.004)
        now += 5.0 * (first == 300 * rate)
        timebase.arrived(first + length, now)
        if now >= check:
            timebase.compare(int((now - 0.03) / true_interval) + 1, now)
            check = now + 1
        start = timebase.stamp(first)
        spans.append((start, start + (length - 1) / rate))
        behind = 300 <= taken < 306
        assert start == pytest.approx(taken, abs=max(0.006, behind / rate))
    assert all(before[1] < after[0] for before, after in itertools.pairwise(spans))


def verdicts(rows, block=10):
    watch = RepeatWatch(len(rows))
    blocks = (rows[:, at : at + block] for at in range(0, rows.shape[1], block))
    every_row = list(range(len(rows)))
    found = (
        watch.see_parts(np.array_split(one, min(3, one.shape[1]), 1), every_row) for one in blocks
    )
    return [one for one in found if one]


@pytest.mark.parametrize("ratio", [1.15, 1.3, 1.5, 2, 2.7, 5.48, 55])
@pytest.mark.parametrize(("noise", "drift"), [(0.005, 0), (0.005, 0.05), (0.5, 0)])
def test_repeats_are_found_at_any_ratio_on_a_fine_converter(ratio, noise, drift):
    """A 24-bit thermocouple input resolves about 0.2 mK.

    Two conversions that are equal by chance start the search again, so it gets three tries.
    """
    conversions = 300 + drift * np.arange(400) + np.random.default_rng(1).normal(0, noise, 400)
    count = round(3 * ratio * max(8, 16 / (ratio - 1)))
    held = (conversions / 2e-4).round()[(0.3 + np.arange(count) / ratio).astype(int)] * 2e-4
    found = verdicts(np.array([held, np.full(count, np.nan)]))
    assert found
    assert found == pytest.approx([ratio] * len(found), rel=0.05)


@pytest.mark.parametrize("noise", [0, 0.1, 0.3, 1, 2, 4])
def test_no_signal_on_a_coarse_converter_is_taken_for_repeats(noise):
    """Noise and signals are in the converter's own steps."""
    chance, n = np.random.default_rng(2), np.arange(1500)
    signals = [0.5 + 0 * n, *(slope * n for slope in (0.01, 0.18, 0.5, 0.8)), 1e-4 * n**2]
    signals += [
        size * np.sin(n / period) for size in (1, 5, 300) for period in (3.1, 10 / np.pi, 80)
    ]
    signals += [40 * (n // 7 % 2), 200 * (1 - np.exp(-(n % 500) / 20)), 900 * np.exp(-n / 300)]
    for signal in signals:
        counts = (signal + chance.normal(0, noise, n.size)).round()
        assert not verdicts(np.array([300 + 0.03 * counts + 1e-7 * counts**2]), block=30)


def test_a_transmitter_that_holds_its_output_is_not_blamed_on_a_lively_module():
    chance = np.random.default_rng(3)
    stepwise, lively = chance.normal(size=50).repeat(4), chance.normal(size=200)
    assert verdicts(np.array([stepwise]))
    assert not verdicts(np.array([stepwise, lively]))


def test_a_module_that_begins_to_repeat_is_found_after_long_sound_blocks():
    readings = np.random.default_rng(2).normal(300, 0.01, (3, 11_000))
    rows = np.hstack([readings[:, :10_000], readings[:, 10_000:].repeat(5, axis=1)])
    assert not verdicts(rows[:, :10_000], block=5000)
    assert verdicts(rows, block=5000) == [5]
