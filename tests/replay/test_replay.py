"""Logs made from formulas, so that what should happen is known."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

T = np.arange(0, 900, 0.25)


def noise(size, seed=1):
    return np.random.default_rng(seed).normal(0, size, len(T))


def levels(values, every=150):
    return np.array(values, dtype=float)[np.minimum(T // every, len(values) - 1).astype(int)]


def lagging(target, time_constant=2.0):
    wall = target.copy()
    for row in range(1, len(T)):
        wall[row] = target[row - 1] + (wall[row - 1] - target[row - 1]) * np.exp(
            -0.25 / time_constant
        )
    return wall


@pytest.fixture
def replay(cli):
    def run(wall, *arguments, flux=None, header="T [degC]", t=T):
        columns = [t, wall, np.zeros(len(t)) if flux is None else flux]
        names = f"time [s],{header},q [W/cm2]"
        np.savetxt("log.csv", np.column_stack(columns), "%.6g", ",", header=names, comments="")
        stepped = () if flux is None else ("--heat-flux", "q")
        return cli("replay", "log.csv", "--watch", "#2", *stepped, *arguments, "--json").json

    return run


def test_a_level_is_steady_after_the_average_and_the_window(replay):
    result = replay(60 + noise(0.005))
    assert (result["rows"], result["steady_s"], result["trip"]) == (len(T), [125], None)
    assert result["watched"]["#2"]["mean"] == pytest.approx(60, abs=0.001)
    shorter = ("--set", "steady.window=20 s", "--set", "steady.average=2 s")
    assert replay(60 + noise(0.005), *shorter)["steady_s"] == [22]


def test_bands_tell_what_a_ripple_allows(replay):
    result = replay(60 + 0.075 * np.sin(2 * np.pi * T / 60))
    assert result["steady_s"] == []
    assert result["tightest_band_K"] == pytest.approx(0.15 * np.sinc(5 / 60), rel=0.01)
    assert [band["band_K"] for band in result["bands"] if band["first_s"]] == [0.2, 0.5, 1, 2]


def test_a_lasting_change_of_flux_is_a_step_and_a_glitch_is_not(replay):
    flux = levels([100, 104], every=400) + noise(0.2)
    flux[800:804] = 0
    result = replay(60 + noise(0.005), flux=flux)
    assert result["steps_s"] == pytest.approx([400], abs=1.5)
    assert result["steady_s"] == pytest.approx([125, 525], abs=1.5)


@pytest.mark.parametrize("time_constant", [2, 15])
def test_the_slope_rule_fires_at_the_knee_during_the_step(replay, time_constant):
    wall = lagging(levels([40, 44, 48, 52, 82]), time_constant) + noise(0.02)
    trip = replay(wall, flux=levels([20, 40, 60, 80, 100]) + noise(0.05, 2))["trip"]
    assert trip["reason"] in ("chf_slope", "chf_excursion" if time_constant == 2 else None)
    assert 600 < trip["t_s"] < 600 + 1.1 * time_constant + 1


@pytest.mark.parametrize(
    ("flux", "wall"),
    [
        ([5, 10, 15, 20, 25, 30], [30, 40, 50, 44, 45, 46]),  # single phase, then the onset
        ([0, 200, 220, 240, 260, 280], [25, 85, 89, 93, 97, 101]),  # a large first step
        ([200, 220, 240, 10, 20, 30], [80, 84, 88, 30, 45, 60]),  # down, and up in single phase
    ],
)
def test_steps_that_power_explains_do_not_trip(replay, flux, wall):
    assert replay(lagging(levels(wall)) + noise(0.02), flux=levels(flux))["trip"] is None


def test_earlier_steps_do_not_explain_a_later_runaway(replay):
    wall = lagging(levels([30, 50, 70, 90])) + np.clip(12 * (T - 520), 0, 40) + noise(0.02)
    trip = replay(wall, flux=levels([0, 10, 20, 30]))["trip"]
    assert (trip["reason"], trip["t_s"]) == ("chf_excursion", pytest.approx(520.5, abs=0.5))


def test_a_trim_of_the_power_does_not_make_a_runaway_look_explained(replay):
    flux = levels([20, 40, 60, 80]) + 0.4 * (T >= 5)
    wall = lagging(levels([50, 70, 90, 110])) - 12 * np.exp(-T / 10) + noise(0.02)
    trip = replay(wall + np.clip(12 * (T - 470), 0, 35), flux=flux)["trip"]
    assert (trip["reason"], trip["t_s"]) == ("chf_excursion", pytest.approx(470.5, abs=0.5))


def test_a_log_that_begins_with_the_first_step(replay):
    wall = 85 - 60 * np.exp(-T / 2) + noise(0.02)
    assert replay(wall, flux=levels([200]))["trip"] is None
    assert replay(wall)["trip"]["reason"] == "chf_excursion"


@pytest.mark.parametrize("refresh", [0.25, 1, 2])
def test_a_runaway_trips_however_seldom_the_logger_refreshes(replay, refresh):
    held = T // refresh * refresh
    wall = 60 + np.clip(12 * (held - 300), 0, 200) + 0.01 * np.sin(held * 7)
    result = replay(wall)
    assert result["trip"]["reason"] == "chf_excursion"
    assert 300 < result["trip"]["t_s"] <= 300 + 2 * refresh + 0.25
    assert result["rows"] == len(T)
    slower = replay(wall, "--set", "limits.rise_rate=20 K/s", "--set", "limits.temperature=100 °C")
    assert slower["trip"]["reason"] == "temperature_limit"


def test_chf_on_a_second_cooler_curve_is_no_dropout(replay):
    wall = lagging(levels([120, 60, 60]), 20) + np.clip(12 * (T - 400), 0, 150) + noise(0.02)
    assert replay(wall)["trip"]["reason"] == "chf_excursion"


@pytest.mark.parametrize("reading", [-9.9e37, 2300.8, 1357, -200, np.nan])
def test_an_open_thermocouple_is_a_fault(replay, reading):
    wall = 60 + noise(0.005)
    wall[1000:1200] = reading
    result = replay(wall)
    assert [trip["reason"] for trip in result["trips"]] == ["fault"]
    assert 250 <= result["trip"]["t_s"] <= 254
    assert result["steady_s"] == [125, 425]


def test_limits_apply_in_the_file_s_unit(replay):
    trip = replay(212 + T / 5, header="T (F)")["trip"]
    assert (trip["reason"], trip["t_s"]) == ("temperature_limit", pytest.approx(450, abs=0.25))


def test_any_numeric_column_can_be_watched(replay):
    result = replay(levels([35900, 23900]), header="Voltage (mV)")
    assert (result["watched"]["#2"]["first"], result["watched"]["#2"]["last"]) == (35900, 23900)
    assert result["trip"] is None
    assert "no temperature" in result["notes"][0]


def test_times_that_lost_their_fractions(replay):
    result = replay(60 + np.clip(12 * (T - 300), 0, 80) + noise(0.01), t=np.floor(T))
    assert result["trip"]["t_s"] == pytest.approx(300.5, abs=0.3)


def test_the_terminal_view_and_bad_input(cli):
    Path("log.csv").write_text("t;[b]T[/b] (C)\n0;149,5\n1;150,5\n0;20,5\n", encoding="utf-8")
    watch = ("replay", "log.csv", "--watch", "[b]T[/b]")
    assert "Trip at 1.0 s (line 3), temperature_limit: [b]T[/b]" in cli(*watch, "--part", 1).out
    for arguments, message in [
        ((), "--part"),
        (("--set", "steady.bnd=1 K"), "Did you mean 'band'"),
        (("--set", "steady.band=1"), "no unit"),
        (("--rate", 0), "--rate"),
        (("--unit", "K"), "COLUMN=UNIT"),
    ]:
        outcome = cli(*watch, *arguments)
        assert (outcome.status, message in outcome.err) == (2, True), outcome.err


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(
        st.tuples(
            st.sampled_from([0, 0, 1e-6, 0.1, 2, 1000]),
            st.sampled_from(["", "OVER", "-300", "20", "20", "60", "149", "155", "1e30"]),
            st.sampled_from(["", "OVER", "-5", "0", "50", "50", "1e30"]),
        ),
        min_size=1,
        max_size=40,
    ),
    st.sampled_from(["moving-average", "std-dev"]),
)
def test_any_log_gives_a_result_or_an_explanation(cli, rows, criterion):
    times = np.cumsum([step for step, _, _ in rows])
    lines = [f"{t},{wall},{flux}\n" for t, (_, wall, flux) in zip(times, rows, strict=True)]
    Path("log.csv").write_text("t [s],T [C],q [W/cm2]\n" + "".join(lines), encoding="utf-8")
    arguments = ("--watch", "T", "--heat-flux", "q", "--set", f"steady.criterion={criterion}")
    outcome = cli("replay", "log.csv", *arguments, "--json")
    assert outcome.status in (0, 2)
    if outcome.status == 0:
        assert outcome.json["rows"] == len(rows)
        # Whatever it is called, a reading above the limit never passes without a trip.
        assert outcome.json["trip"] or all(wall != "155" for _, wall, _ in rows)
