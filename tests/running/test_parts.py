import math
from dataclasses import replace

import numpy as np
import pytest

from labctl.config import load_experiment
from labctl.config.wiring import Loop
from labctl.instruments import Block, Stream
from labctl.records import Crisis, Curve, Point, Result
from protocols.acquisition.sampling import Sampler
from protocols.control.loops import PI
from protocols.guards.slope import Mark
from protocols.guards.trip import Trip
from protocols.planning.overshoot import Dynamics, Outlook, room
from protocols.procedures.confirming import Confirmation
from protocols.procedures.instructions import Allowance, Level
from protocols.procedures.stepping import Stepper, likely_to_hold, surely_held
from protocols.procedures.verdict import Verdict

W_CM2 = 1e4


def experiment(*settings):
    return load_experiment("boiling-curve", "chip-heater-c", settings)


@pytest.mark.parametrize("container", [np.array, lambda rows: [list(row) for row in rows]])
def test_a_row_is_the_mean_of_its_interval_however_blocks_fall(container):
    rig = experiment().rig
    sampler, column = Sampler(rig, 0.5), list(rig.channels).index("T_heater")
    stream = Stream(("T_heater",), 0.05, lambda: None, polled=False)
    sampler.add_stream(stream)
    readings, rows = 300 + np.arange(98.0), list(sampler.rows(0.0))
    for first in range(0, 98, 7):
        sampler.take(
            stream, Block(first / 100, 0.01, container([readings[first : first + 7]])), 0.0
        )
        rows += sampler.rows((first + 7) / 100)
    assert [row.t for row in rows] == pytest.approx([0.1 * n for n in range(1, 10)])
    assert [row.values[column] for row in rows] == pytest.approx([304.5 + 10 * n for n in range(9)])


def test_a_reading_is_new_once_held_briefly_and_then_missing():
    rig = experiment().rig
    sampler, column = Sampler(rig, 0.5), list(rig.channels).index("T_in")
    sampler.add_stream(stream := Stream(("T_in",), 0.1, lambda: None))
    assert not list(sampler.rows(0.0))
    sampler.take(stream, Block(0.05, 0.0, [[298.0]]), 0.0)
    rows = list(sampler.rows(0.5))
    assert [row.fresh[column] == 298 for row in rows] == [True, False, False, False, False]
    assert [math.isnan(row.values[column]) for row in rows] == [False, False, False, True, True]


def test_a_saturated_loop_leaves_its_limit_as_soon_as_the_error_turns():
    loop = PI(Loop(output="pump", span=10.0, start=0.5, maximum=0.8))
    assert [loop.update(5.0, 0.1) for _ in range(1000)][-1] == 0.8
    assert loop.update(-0.1, 0.1) < 0.6
    assert loop.update(math.nan, 0.1) == loop.output


def steps(setup, sensor_at, most=1e9):
    """Step a wall that settles at once. The heater has 1 cm², so W/cm² are watts."""
    stepper, levels, allowed = Stepper(setup, None), [], Allowance(most)
    while isinstance(flux := stepper.next(levels, allowed), float):
        power = flux / W_CM2
        sensor = sensor_at(power)
        levels.append(Level(flux, Mark(flux, sensor)))
        outlook = Outlook(sensor, sensor - sensor_at(power - 1))
        safe = room(setup, Dynamics.stated(setup.rig), power, {"T_heater": outlook})
        allowed = Allowance(most, safe.power * W_CM2, safe.reason, W_CM2)
    return np.array([level.flux for level in levels]) / W_CM2, flux


def test_steps_are_coarse_and_even_up_to_the_chf_that_an_earlier_curve_suggests():
    stepper, levels = Stepper(experiment(), 400 * W_CM2, likely=291 * W_CM2), []
    for _ in range(12):
        levels.append(Level(stepper.next(levels, Allowance())))
    fluxes = np.array([level.flux for level in levels]) / W_CM2
    assert fluxes[:11] == pytest.approx(np.linspace(fluxes[0], 291, 11))
    assert fluxes[11] == pytest.approx(1.04 * fluxes[10])


@pytest.mark.parametrize(
    ("earlier", "expected"),
    [
        ([], None),
        ([(100, 80)], 0.97 * 160),
        ([(100, 80), (150, 105)], 0.99 * 140),
        # The first two are most like the curve to come, although another was taken since.
        ([(200, 160), (250, 225), (900, 450)], 0.99 * 160),
    ],
)
def test_the_prediction_is_corrected_by_the_curves_most_like_the_next(earlier, expected):
    assert likely_to_hold(200, earlier) == pytest.approx(expected)


@pytest.mark.parametrize(("reason", "power"), [("chf_excursion", 100), ("chf_slope", 80)])
def test_the_knee_of_a_curve_that_flattened_does_not_count_as_held(reason, power):
    points = [
        Point(1, 1, 0, 1, True, {}, setpoint=watts, result=Result({"heat_flux_W_m2": 9e3 * watts}))
        for watts in (50, 100, 110, 70)
    ]
    curve = Curve(1, {}, 0.0, stop_reason=reason, chf=Crisis(90e4, 90e4, 99e4, "last-stable", 18e4))
    assert surely_held(curve, points) == pytest.approx(power)
    assert surely_held(replace(curve, chf=None), points) is None


def test_a_cut_on_the_way_back_confirms_nothing_and_does_not_erase_the_first_trip():
    setup = load_experiment("mass-flux-campaign", "chip-heater-c")
    confirmation, trip = Confirmation(setup), Trip("chf_excursion", "it ran away")
    first = Verdict(trip, 205.0, Crisis(200e4, 200e4, 205e4, "last-stable", 6e4))
    confirmation.weigh(first, 200.0, setup.protocol.ramp)
    early = Verdict(trip, 120.0, doubt="it had held far more")
    assert confirmation.weigh(early, 200.0, setup.protocol.ramp) == first
    assert confirmation.tripped is None
    assert "205.0 W/cm² is unconfirmed" in confirmation.remarks[0]


def test_steps_shrink_towards_the_limit_and_stop_below_it():
    fluxes, end = steps(experiment(), lambda q: 300 + 0.4 * q)
    assert end.reason == "temperature_limit"
    # The reserve is 1 K, and 5 K/s for 0.1 s of lag, a block of 0.05 s, a command of 0.055 s
    # and 0.1 s of latency.
    highest = (423.15 - 2.525 - 300) / 0.4
    assert highest - 5 < fluxes[-1] <= highest
    assert np.diff(fluxes)[0] == pytest.approx(30)
    assert 5 <= np.diff(fluxes)[-1] < 10


def test_a_block_also_keeps_half_its_stored_heat_in_reserve():
    fluxes, end = steps(experiment("heater.soak=1 s"), lambda q: 300 + 0.4 * q)
    assert end.reason == "temperature_limit"
    # Each W/cm² on 1 cm² stores 1 J, half of which warms 10 J/K by 0.05 K.
    highest = (423.15 - 2.525 - 300) / (0.4 + 0.05)
    assert highest - 5 < fluxes[-1] <= highest


def test_a_slow_sensor_ends_the_ramp_where_a_dryout_would_do_damage():
    fluxes, end = steps(experiment("channels.T_heater.rate=0.5 Hz"), lambda q: 300 + 0.2 * q)
    # 10 J/K take all the power for 2 s between readings, 0.1 s of lag and 0.155 s to switch off,
    # and 0.16 s until the rise shows; less half of the 0.5 s in which the dry patch spreads.
    highest = (433.15 - 300) / (0.2 + (2.255 + 0.16 - 0.25) / 10)
    assert highest - 6 < fluxes[-1] <= highest + 1
    assert "limits.damage" in end.detail and "quicker wall sensor" in end.detail


def test_steps_shrink_as_the_slope_falls_without_any_prediction():
    fluxes, _ = steps(experiment("ramp.end=399 W/cm2"), lambda q: 340 - 2 * math.sqrt(400 - q))
    assert np.diff(fluxes)[0] == pytest.approx(30)
    assert np.diff(fluxes[fluxes > 385]).max() == pytest.approx(5)


def test_the_last_step_is_all_that_the_heater_may_take():
    fluxes, end = steps(experiment(), lambda q: 300.0, most=95 * W_CM2)
    assert (list(fluxes), end.reason) == ([20, 50, 80, 95], "heat_flux_limit")
