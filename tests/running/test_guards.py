import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labctl.config import load_rig
from labctl.config.rig import Crisis
from protocols.guards.contact import ContactGuard
from protocols.guards.flow import OscillationGuard
from protocols.guards.slope import Mark, SlopeGuard, expected_crossing
from protocols.guards.temperature import LimitGuard, PowerMemory
from protocols.replay.excursion import ExcursionGuard

W_CM2 = 1e4
MAURO = Crisis(slope=1 * W_CM2, baseline=4 * W_CM2)


def climb(wall_at, fluxes, noise=0.0, seed=0):
    """Step a wall with a 2 s time constant along a curve. Returns the flux and time of a trip."""
    guard, random = SlopeGuard(MAURO), np.random.default_rng(seed)
    wall, t = wall_at(0), 0.0
    for flux in fluxes:
        for tick in range(200):
            t += 0.1
            wall += (wall_at(flux) - wall) * 0.05
            if guard.see(t, flux * W_CM2, wall + noise * random.standard_normal()):
                return flux, tick / 10
        guard.record(Mark(flux * W_CM2, wall, noise))
    return None


def knee(flux):
    """A slope of 10 W/(cm² K) up to 200 W/cm², and of 0.5 beyond."""
    return 300 + flux / 10 + 1.9 * max(0, flux - 200)


def test_the_slope_rule_fires_at_the_knee_during_the_step():
    flux, after = climb(knee, range(10, 300, 10))
    # 20 K are to come, and the 10 K that trip are reached after τ·ln 2.
    assert flux == 210
    assert after == pytest.approx(2 * math.log(2), abs=0.3)


def test_the_slope_rule_does_not_fire_in_single_phase():
    assert climb(lambda flux: 300 + flux / 0.6, range(5, 60, 5)) is None


def test_the_slope_rule_does_not_fire_at_the_onset_of_boiling_but_is_armed_by_it():
    def curve(flux):
        return 280 + flux / 0.6 if flux <= 25 else knee(flux) + 5

    assert climb(curve, range(5, 300, 5))[0] == 205


@given(st.integers(0, 1000))
def test_the_slope_rule_does_not_fire_on_the_noise_of_vigorous_boiling(seed):
    assert climb(lambda flux: 300 + flux / 2.5, range(4, 40, 4), noise=0.75, seed=seed) is None


def test_small_steps_are_compared_with_a_point_4_w_cm2_lower():
    guard = SlopeGuard(MAURO)
    for flux in (100, 102, 104, 105):
        guard.record(Mark(flux * W_CM2, 300))
    assert guard.base(106 * W_CM2).heat_flux == 102 * W_CM2


def test_the_crossing_of_a_parabolic_knee_is_foreseen():
    # q = 300 - (30 - ΔT)²/4 has a slope of 1 at q = 299.
    marks = [Mark(q * W_CM2, 30 - math.sqrt(4 * (300 - q))) for q in (240, 255, 270, 280)]
    assert expected_crossing(marks, W_CM2) == pytest.approx(299 * W_CM2, rel=0.005)


def excursion(t, values, memory=None):
    guard, rate = ExcursionGuard("T", 5.0), LimitGuard("T", math.inf)
    for now, value in zip(t, values, strict=True):
        if guard.see(now, value, memory.explained(now) if memory else 0.0):
            return now
        if memory:
            rate.see(now, value, value)
            memory.see(now, rate.rate)
    return None


T = np.arange(0, 30, 0.05)


@pytest.mark.parametrize("time_constant", [2.0, 15.0])
def test_a_large_first_step_is_no_excursion_even_where_it_settles_slowly(time_constant):
    values = 300 + 300 / 10 * time_constant * -np.expm1(-T / time_constant)
    memory = PowerMemory(heat_capacity=10, time_constant=2, delay=0.5)
    memory.step(0.0, 300.0)
    assert excursion(T, values) is not None
    assert excursion(T, values, memory) is None


@given(st.floats(8, 100), st.integers(0, 1000))
def test_a_runaway_trips_within_a_few_kelvins(rate, seed):
    rise = rate * np.clip(T - 10, 0, None)
    at = excursion(T, 350 + rise + 0.02 * np.random.default_rng(seed).standard_normal(T.size))
    assert 0 < rate * (at - 10) <= 3 + 0.1 * rate


@given(st.floats(0.01, 0.75), st.integers(0, 1000))
def test_noise_a_spike_and_a_warm_up_are_no_excursion(noise, seed):
    values = 300 + 3.2 * T + noise * np.random.default_rng(seed).standard_normal(T.size)
    values[300] += 2 * (noise < 0.02)
    assert excursion(T, values) is None


def test_the_limit_trips_early_by_the_lead_times_the_rate():
    guard = LimitGuard("T", 423.15, lead=0.3)
    tripped = next(value for t in T if guard.see(t, value := 350 + 20 * t, value))
    assert tripped == pytest.approx(423.15 - 6, abs=1)


def test_one_reading_at_the_limit_trips_although_the_mean_is_below():
    assert LimitGuard("T", 423.15).see(0, 400, 424).reason == "temperature_limit"


def test_a_sensor_that_ignores_two_steps_is_a_fault():
    guard = ContactGuard("T", load_rig("chip-heater-c"))
    trips = [guard.record(350.0, flux * W_CM2) for flux in (100, 120, 140)]
    assert [trip and trip.reason for trip in trips] == [None, None, "fault"]


@pytest.mark.parametrize(
    ("pressure", "others", "fires"),
    [
        (lambda t: 100 * math.exp(t / 5) * math.sin(2 * t), 1e-4, True),
        (lambda t: 100 * math.exp(t / 5) * math.sin(2 * t), 0, False),
        (lambda t: 500 * math.sin(2 * t), 1e-4, False),
        (lambda t: 100 * math.exp(t / 5), 1e-4, False),
    ],
    ids=["all grow", "pressure alone", "small and constant", "a rise"],
)
def test_premature_chf_needs_a_growing_swing_in_pressure_flow_and_wall(pressure, others, fires):
    guard = OscillationGuard(3000.0)
    trips = [
        guard.see(t, 1e5 + pressure(t), 1 + others * pressure(t), 350 + others * pressure(t))
        for t in T
    ]
    assert any(trips) == fires
