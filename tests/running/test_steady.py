import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labctl.config import Steady
from protocols.procedures.steady import SteadyState


def first_steady(settings, times, *columns):
    state = SteadyState(settings, [str(index) for index in range(len(columns))])
    rows = zip(times, zip(*columns, strict=True), strict=True)
    return next((t for t, values in rows if state.add(t, values)), None)


@pytest.mark.parametrize("rate", [1, 10, 50])
def test_a_constant_is_steady_after_125_s_at_any_rate(rate):
    t = np.arange(200 * rate) / rate
    assert first_steady(Steady(), t, np.full(t.size, 300.0)) == 125


def test_an_exponential_is_steady_when_the_closed_form_says():
    # The 5 s mean of 10·exp(-t/τ) is 10·(τ/5)·(exp(5/τ) - 1)·exp(-t/τ).
    tau, t = 20.0, np.arange(0, 400, 0.1)
    spread = 10 * tau / 5 * math.expm1(5 / tau) * math.expm1(120 / tau)
    expected = tau * math.log(spread / 0.05)
    assert first_steady(Steady(), t, 300 + 10 * np.exp(-t / tau)) == pytest.approx(
        expected, abs=0.2
    )


@pytest.mark.parametrize(("gap", "expected"), [(29, 125), (31, 206)])
def test_a_gap_over_a_quarter_of_the_window_restarts_it(gap, expected):
    t = np.arange(400.0)
    values = np.where((t > 50) & (t < 50 + gap), np.nan, 300.0)
    assert first_steady(Steady(), t, values) == expected


def test_one_drifting_channel_holds_the_point_up_and_is_named():
    state = SteadyState(Steady(), ["calm", "drifting"])
    assert not any(state.add(t, (300.0, 300 + t / 1000)) for t in range(300))
    gauge = state.gauge()
    assert (gauge.channel, gauge.spread) == ("drifting", pytest.approx(0.12))


def test_sixty_samples_miss_a_drift_that_the_drift_limit_catches():
    t = np.arange(0, 60, 0.02)
    drifting = 300 + 0.02 * t
    assert first_steady(Steady(criterion="std-dev"), t, drifting) == pytest.approx(1.18)
    assert first_steady(Steady(criterion="std-dev", drift=0.01), t, drifting) is None
    assert first_steady(Steady(criterion="std-dev", drift=0.03), t, drifting) == pytest.approx(20)


def test_a_turning_point_is_not_taken_for_the_end_of_a_drift():
    t = np.arange(0, 60, 0.02)
    dip = 300 + 0.01 * np.abs(t - 25)
    assert first_steady(Steady(criterion="std-dev", drift=0.001, drift_hold=0), t, dip) < 36
    assert first_steady(Steady(criterion="std-dev", drift=0.001), t, dip) is None


@given(st.integers(0, 10_000), st.floats(0.01, 0.12))
def test_both_rules_agree_with_their_definitions(seed, noise):
    random = np.random.default_rng(seed)
    t = np.cumsum(random.uniform(0.2, 1.5, 120))
    y = 400 + noise * random.standard_normal(t.size)
    means = np.array([y[(t > now - 5) & (t <= now)].mean() for now in t])
    by_mean = (
        now
        for now in t[t >= t[0] + 25]
        if np.ptp(means[(t >= now - 20) & (t <= now) & (t >= t[0] + 5)]) < 0.05
    )
    by_deviation = (t[i] for i in range(59, t.size) if y[i - 59 : i + 1].std(ddof=1) <= 0.05)
    assert first_steady(Steady(window=20), t, y) == next(by_mean, None)
    assert first_steady(Steady(criterion="std-dev"), t, y) == next(by_deviation, None)


@pytest.mark.parametrize("seed", range(6))
def test_the_answer_does_not_depend_on_how_samples_are_batched(seed):
    chance = np.random.default_rng(seed)
    rule = {"criterion": "std-dev", "samples": 30, "drift": 0.01, "drift_window": 4.0}
    settings = Steady().model_copy(
        update={"window": 8.0, "average": 1.0} | (rule if seed % 2 else {})
    )
    t = np.arange(1200) / 10
    walls = 2 * np.exp(-(t % 40) / 3) + chance.normal(0, 0.01, (2, len(t)))
    walls[chance.random(walls.shape) < 0.05] = np.nan
    walls[0, 700:730] = np.nan
    each, asked, seldom = (SteadyState(settings, ["a", "b"]) for _ in range(3))
    answers = set()
    for now, values in zip(t.tolist(), walls.T.tolist(), strict=True):
        each.queue(now, values)
        gauge = each.gauge()
        seldom.queue(now, values)
        assert asked.add(now, values) == each.steady
        if chance.random() < 0.02:
            assert (seldom.steady, seldom.gauge()) == (each.steady, gauge)
        answers.add(each.steady)
    assert answers == {False, True}
