"""What a run learns from its steps, against walls whose response is known in closed form."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labctl.cli.stress import try_rig
from labctl.config import load_experiment
from protocols.guards.flow import OscillationGuard
from protocols.guards.response import Response, StepTrace
from protocols.guards.slope import Mark, SlopeGuard

STEP = 20.0  # W


def fit_of(
    capacity, time_constant, lag=0.0, seconds=None, ceiling=math.inf, offset=0.0, noise=0.02
):
    """A wall of one heat capacity behind a lagging sensor. Boiling holds it at `ceiling`."""
    trace, height = StepTrace(0.0, 0.0, STEP, 0.1, 1.0), STEP * time_constant / capacity
    for tick in range(1, round(10 * (seconds or 8 * (time_constant + lag)))):
        t = tick / 10
        sensor = lag * math.exp(-t / lag) if lag else 0.0
        left = (time_constant * math.exp(-t / time_constant) - sensor) / (time_constant - lag)
        trace.see(t, min(height * (1 - left), ceiling) + offset)
    return trace.fit(noise)


def learnt(stated, *fits, lag=0.1, period=0.1):
    settings = (f"heater.heat_capacity={stated} J/K", f"channels.T_heater.lag={lag} s")
    response = Response(load_experiment("boiling-curve", "chip-heater-c", settings).rig)
    for fit in fits:
        response.add(fit)
    return response.dynamics({"T_heater": period}, None)


@given(st.floats(1, 400), st.floats(2, 60), st.floats(1.2, 8), st.floats(0.5, 1))
def test_a_step_gives_the_heat_capacity_even_if_it_is_cut_short(capacity, tau, held, reached):
    height = STEP * tau / capacity
    fit = fit_of(capacity, tau, tau / 50, held * tau, reached * height, noise=0.0)
    assert height < 0.6 or fit.heat_capacity == pytest.approx(capacity, rel=0.1)


def test_pick_up_that_lowers_the_reading_makes_the_wall_look_no_lighter():
    assert fit_of(100, 30, offset=-2.0).heat_capacity == pytest.approx(100, rel=0.1)


@pytest.mark.parametrize("stated", [3.4, 10, 30])
def test_a_wrong_heat_capacity_is_corrected_on_the_safe_side(stated):
    assert 7.5 < learnt(stated, fit_of(10, 3.0, 0.1)).heat_capacity <= 10


def test_a_sensor_slower_than_the_wall_does_not_make_it_look_heavy():
    fits = [fit_of(0.5, 0.1, 0.6)] * 3
    assert fits[0].heat_capacity > 2
    assert learnt(0.5, *fits, lag=0.3).heat_capacity == 0.5


def test_a_sensor_is_taken_to_lag_no_longer_than_whole_steps_last():
    fits = [fit_of(1, 0.3, 0.2)] * 2
    assert 0.4 < learnt(1, *fits, lag=1.2).lags["T_heater"] < 0.7
    assert not learnt(1, fits[0], lag=1.2).lags and not learnt(1, *fits, lag=0.2).lags


@pytest.mark.parametrize("stated", [0.87, 7.8])
def test_a_light_wall_shows_its_heat_capacity_in_a_gentle_start(watched, stated):
    run = watched(
        f"heater.heat_capacity={stated} J/K",
        "simulation.heater.heat_capacity=2.6 J/K",
        "conditions.inlet_quality=-0.03",
        'ramp={values = ["30 W"]}',
        rig="joule-tube",
    )
    result = run.run()
    assert [event.data["power_W"] for event in run.events("step")] == pytest.approx([3.75, 30])
    assert len(result["points"]) == 1
    assert 1.9 < run.loop.guards.wall.learner.dynamics.heat_capacity < 2.7


@pytest.mark.parametrize("period", [4.6, 4.8, 5.0, 5.2, 5.4])
def test_a_steady_swing_slower_than_the_window_is_not_growing(period):
    guard = OscillationGuard(2000.0)
    for tick in range(6000):
        wave = math.sin(math.tau * tick / 10 / period) * (1 + 0.2 * math.sin(tick / 130))
        assert not guard.see(tick / 10, 1e5 + 2000 * wave, 1 - 0.1 * wave, 350 + wave)


@pytest.mark.parametrize(("runs_away", "wall"), [(False, 330), (True, 330), (False, 370)])
def test_two_points_do_not_make_an_overshoot_a_crisis(runs_away, wall):
    guard = SlopeGuard(load_experiment("chf-ramp", "split-flow").rig.chf, patience=1.0)
    for flux, kelvin in ((10e4, 301.0), (20e4, 302.0)):
        guard.record(Mark(flux, kelvin, 0.0, 300.0))
    trip = guard.see(0.0, 30e4, wall, 300.0, 11.0, lambda: runs_away)
    assert guard.armed and bool(trip) == (runs_away or wall > 365)


def test_a_rake_gives_no_higher_chf_than_the_heater_s_power():
    """Pick-up makes this rake read 75 % high. The block loses less than a fifth of its power."""
    trial, _ = try_rig((505_000_210, "pool-block"), baseline=False)
    assert trial.chf_W_m2 < 1.2 * trial.true_chf_W_m2 and not trial.confidently_wrong


def test_a_patch_that_came_back_is_remembered_after_a_recovery():
    trial, _ = try_rig((909_000_480, "chip"), baseline=False)
    assert trial.true_chf_W_m2 is None and trial.chf_W_m2 is None


def test_a_sensor_that_keeps_spiking_gives_no_chf():
    trial, _ = try_rig((505_000_531, "joule-tube"), baseline=False)
    assert trial.last_flux_W_m2 < 0.9 * trial.true_chf_W_m2 and trial.chf_W_m2 is None
