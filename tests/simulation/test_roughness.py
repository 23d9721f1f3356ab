"""Each rough key, against what its description says or a balance worked out here."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from labctl.errors import InputError
from simulators.plant import Plant

CELSIUS = 273.15
AREA = 1e-4
# A chip that keeps all its heat, has a CHF of 300 W, and whose sensor adds nothing.
PLAIN = (
    "simulation.noise=0",
    "simulation.drift.share=0 %",
    "simulation.heat_loss.share=0 %",
    "simulation.crisis.chf=300 W/cm2",
    "simulation.channels.T_heater.lag=0 s",
    "heater.temperature_coefficient=0",
)


@pytest.fixture
def chip(bench):
    def make(*keys, power=0.0, rig=(), seed=0):
        made = bench(settings=(*PLAIN, *rig, *(f"simulation.{key}" for key in keys)), seed=seed)
        if power:
            made.heat(power)
            made.wait(20)
        return made

    return make


def trace(plant, power, seconds, dt=0.05):
    """The true temperature at the sensor, with the plant driven directly."""
    values = []
    for _ in range(round(seconds / dt)):
        plant.advance(dt, power, ())
        values.append(plant.hottest)
    return np.array(values)


def test_a_wall_that_rests_between_steps_stays_within_millikelvins(chip, monkeypatch):
    def course():
        plant = chip("drift.share=5 %").simulation.plant
        return np.concatenate([trace(plant, power, 60) for power in (200, 201, 280, 0)])

    resting = course()
    monkeypatch.setattr(Plant, "_is_quiet", lambda plant: False)
    every_step = course()
    assert np.count_nonzero(np.diff(resting)) < 0.7 * np.count_nonzero(np.diff(every_step))
    assert np.abs(resting - every_step).max() < 0.003


def test_swings_have_their_height_and_frequency_and_the_hot_wall_has_the_low_flow(chip):
    keys = ("swings.wall=3 K", "swings.flow=8 %", "swings.frequency=0.5 Hz", "swings.onset=50 %")
    rig = chip(*keys, "channels.mass_flow.lag=0 s", "channels.p_in.lag=0 s", power=100)
    calm = rig.record(5)
    assert np.ptp(calm["T_heater"]) < 0.05
    rig.heat(200)
    rig.wait(25)
    read = rig.record(60)
    wall, flow = read["T_heater"] - rig.plant.wall, read["mass_flow"] / calm["mass_flow"][0] - 1
    assert (wall.min(), wall.max()) == pytest.approx((-3, 3), rel=0.06)
    assert (flow.min(), flow.max()) == pytest.approx((-0.08, 0.08), rel=0.06)
    assert np.count_nonzero(np.diff(np.sign(wall))) == pytest.approx(60, abs=3)
    assert np.corrcoef(wall[9::10], flow)[0, 1] < -0.9
    assert np.corrcoef(read["p_in"], flow)[0, 1] < -0.9
    assert rig.plant.peak == pytest.approx(rig.plant.wall + 3, abs=0.2)


def test_boiling_noise_has_its_deviation_and_remembers_its_past(chip):
    plant = chip("boiling.noise=0.75 K", "boiling.noise_time=1 s", power=200).plant
    wall = trace(plant, 200, 600)
    assert wall.std() == pytest.approx(0.75, rel=0.08)
    # After one noise_time, 1/e of the slow half is left.
    assert np.corrcoef(wall[20:], wall[:-20])[0, 1] == pytest.approx(0.5 / math.e, abs=0.06)
    assert np.ptp(trace(plant, 0, 60)[-100:]) < 0.01


def test_patches_come_at_their_rate_near_chf_and_wet_again(chip):
    keys = ("patches.rise=8 K", "patches.interval=20 s", "patches.duration=0.5 s")
    plant = chip(*keys, "patches.onset=60 %", power=170).plant
    assert np.ptp(trace(plant, 170, 100)) < 0.05
    trace(plant, 250, 30)
    excess = trace(plant, 250, 1000) - plant.wall
    assert np.count_nonzero(np.diff((excess > 3).astype(int)) == 1) == pytest.approx(49, abs=16)
    assert 7.5 < excess.max() <= 8.01
    assert np.median(excess) < 0.01


def test_a_patch_on_a_block_rises_no_faster_than_power_over_heat_capacity(chip):
    plant = chip("patches.rise=8 K", "patches.interval=5 s", "heater.heat_capacity=400 J/K").plant
    plant.start_steady(250)
    assert np.diff(trace(plant, 250, 60)).max() / 0.05 == pytest.approx(250 / 400, rel=0.02)


@pytest.mark.parametrize("course", ["patch", "curve", "gradual"])
@pytest.mark.parametrize("capacity", [0.2, 10])
def test_a_large_overshoot_is_quenched_and_is_no_crisis(chip, course, capacity):
    keys = (f"crisis.course={course}", f"heater.heat_capacity={capacity} J/K")
    rig = chip(*keys, "boiling.onset_drop=50 K", rig=["conditions.mass_flux=500 kg/m2s"])
    usual = chip(*keys, rig=["conditions.mass_flux=500 kg/m2s"]).plant
    for power in range(20, 270, 2):
        peak, wall = rig.plant.peak, trace(rig.plant, power, 0.5 + capacity / 5)[-1]
        if wall < peak - 20:
            break
    assert rig.plant.peak - usual.steady_at(power / AREA)[1] == pytest.approx(50, abs=4)
    assert trace(rig.plant, 280, 40)[-1] == pytest.approx(usual.steady_at(280e4)[1], abs=0.1)
    assert rig.simulation.truth()["chf_W_m2"] == pytest.approx(300e4)


def test_spikes_are_single_readings_and_leave_the_wall_alone(chip):
    keys = ("channels.T_heater.spike=20 K", "channels.T_heater.spike_interval=2 s")
    rig = chip(*keys, power=200)
    error = rig.record(80)["T_heater"] - rig.plant.wall
    spikes = np.flatnonzero(abs(error) > 0.1)
    assert len(spikes) == pytest.approx(40, abs=15)
    assert abs(error[spikes]) == pytest.approx(20, abs=0.05)
    assert np.median(np.diff(spikes)) > 50
    assert rig.plant.peak < rig.plant.wall + 0.1


def test_pickup_follows_the_heaters_voltage_without_the_sensors_lag(chip):
    rig = chip("channels.T_in.pickup=-0.05 K", "channels.T_in.lag=5 s")
    before = rig.record(1)["T_in"][-1]
    rig.heat(42)  # 21 V on 10.5 ohm
    assert rig.record(1)["T_in"][-1] - before == pytest.approx(-1.05, abs=1e-6)


def test_a_logger_reads_seldom_in_tenths_of_a_degree_and_keeps_its_lag(chip):
    keys = ("channels.T_heater.resolution=0.1 K", "channels.T_heater.lag=0.5 s")
    slow, fast = chip(*keys, rig=["channels.T_heater.rate=0.5 Hz"]), chip(keys[1])
    for rig in (slow, fast):
        rig.heat(200)
    coarse, fine = slow.record(10)["T_heater"] - CELSIUS, fast.record(10)["T_heater"] - CELSIUS
    assert coarse == pytest.approx(coarse.round(1), abs=1e-9)
    assert coarse == pytest.approx(fine[199::200], abs=0.051)


def test_a_reading_is_repeated_until_it_is_refreshed(chip):
    rig = chip("channels.T_heater.refresh=0.4 s", "channels.mass_flow.refresh=1 s", "noise=1")
    read = rig.record(4)
    assert set(np.diff(np.flatnonzero(np.diff(read["T_heater"])))) == {40}
    assert set(np.diff(np.flatnonzero(np.diff(read["mass_flow"])))) == {10}


def test_the_pump_sags_the_pressure_drifts_and_chf_is_that_of_the_sagged_loop(chip):
    keys = ("loop.sag=10 %", "loop.fade=20 %", "loop.pressure_drift=5 %", "loop.time_constant=60 s")
    rig = chip(*keys)
    loop, nominal = rig.plant.loop, rig.plant.loop.nominal
    rig.wait(30)
    assert loop.mass_flux == pytest.approx(870)
    rig.heat(150)
    rig.wait(120)
    drifted = 1 - math.exp(-2)
    assert loop.mass_flux == pytest.approx(870 * 0.95 * (1 - 0.2 * drifted), rel=0.002)
    assert loop.pressure / nominal.outlet_pressure == pytest.approx(1 + 0.05 * drifted, abs=0.001)
    trace(rig.plant, 250, 300, dt=0.2)
    chf = rig.simulation.truth()["chf_W_m2"] * AREA
    assert chf < 285
    assert trace(rig.plant, 0.985 * chf, 60)[-1] < CELSIUS + 130
    assert trace(rig.plant, 1.005 * chf, 60)[-1] > CELSIUS + 200
    assert rig.simulation.truth()["chf_W_m2"] * AREA == pytest.approx(chf, rel=0.01)


def test_the_operator_sets_a_faded_pump_right_again(chip):
    rig = chip("loop.fade=20 %", "loop.time_constant=100 s")
    trace(rig.plant, 100, 500, dt=0.5)
    assert rig.plant.loop.mass_flux == pytest.approx(696, rel=0.005)
    rig.simulation.set_by_hand({"mass_flux": 870})
    trace(rig.plant, 100, 4)
    assert rig.plant.loop.mass_flux == pytest.approx(870, rel=0.01)


def test_the_true_heat_capacity_and_soak_replace_the_stated_ones(chip):
    plant = chip("heater.heat_capacity=400 J/K", "heater.soak=2 s").plant
    start = plant.wall
    # Before the liquid takes much: P/C · (t - soak · (1 - exp(-t/soak))).
    expected = 200 / 400 * (2 - 2 * (1 - math.exp(-1)))
    assert trace(plant, 200, 2, dt=0.005)[-1] - start == pytest.approx(expected, rel=0.01)


def test_a_film_takes_large_steps_below_chf_without_overshooting_its_curve(chip):
    plant = chip("heater.heat_capacity=0.2 J/K").plant
    trace(plant, 60, 3)
    wall = trace(plant, 294, 3)
    assert wall.max() == pytest.approx(plant.steady_at(294e4)[1], abs=0.5)
    assert trace(plant, 20, 3).min() == pytest.approx(plant.steady_at(20e4)[1], abs=0.5)


@pytest.mark.parametrize("capacity", [0.2, 400])
def test_the_wall_runs_away_from_the_curves_peak_as_its_heat_balance_says(chip, capacity):
    keys = ("crisis.course=curve", "crisis.transition=50 K", "crisis.film_flux=20 %")
    plant = chip(*keys, f"heater.heat_capacity={capacity} J/K", rig=["section.layers=[]"]).plant
    plant.start_steady(297)
    dt, peak = capacity / 500, plant.steady_at(300e4)[1]
    wall = trace(plant, 315, 1500 * dt, dt)

    def time_per_kelvin(beyond, _):
        return capacity / (315 - (60 + 240 * (1 - beyond / 50) ** 2))

    expected = solve_ivp(time_per_kelvin, (5, 50), [0.0], rtol=1e-6).y[0, -1]
    taken = dt * (np.argmax(wall > peak + 50) - np.argmax(wall > peak + 5))
    assert taken == pytest.approx(expected, rel=0.05)


def test_film_boiling_is_steady_and_the_wall_wets_again_only_below_its_lowest_flux(chip):
    keys = ("crisis.course=curve", "crisis.transition=50 K", "crisis.film_flux=20 %")
    plant = chip(*keys, "heater.heat_capacity=2 J/K", rig=["section.layers=[]"]).plant
    plant.start_steady(297)
    peak = plant.steady_at(300e4)[1]
    while plant.wall < peak + 60:
        plant.advance(0.01, 315, ())
    wall = trace(plant, 90, 60)[-1]
    saturation = plant.channel.saturation
    assert wall - saturation == pytest.approx(90 / 60 * (peak + 50 - saturation), rel=0.01)
    assert trace(plant, 63, 60)[-1] > peak + 50
    assert trace(plant, 55, 90)[-1] == pytest.approx(plant.steady_at(55e4)[1], abs=0.1)


def test_a_gradual_dryout_settles_on_a_steep_line_and_comes_back_down_it(chip):
    rig = chip("crisis.course=gradual", "crisis.dry_slope=5 %", rig=["section.layers=[]"])
    plant = rig.plant
    plant.start_steady(297)
    peak = plant.steady_at(300e4)[1]
    superheat = peak - plant.channel.saturation
    # With a twentieth of the slope, 4 % more flux adds 80 % of the superheat.
    assert trace(plant, 312, 200)[-1] - peak == pytest.approx(0.8 * superheat, rel=0.02)
    assert rig.simulation.truth()["chf_W_m2"] == pytest.approx(300e4)
    assert trace(plant, 290, 100)[-1] == pytest.approx(plant.steady_at(290e4)[1], abs=0.1)


def test_the_same_seed_gives_the_same_roughness_and_another_seed_another(chip):
    keys = ("boiling.noise=0.5 K", "channels.T_heater.spike=9 K", "swings.wall=2 K")
    first, again, other = (chip(*keys, power=200, seed=s).record(2)["T_heater"] for s in (1, 1, 2))
    assert np.array_equal(first, again) and not np.allclose(first, other, atol=0.1)


def test_a_permit_line_that_is_not_wired_inhibits_nothing(chip):
    for keys, power in (((), 0), (("wiring.permit=false",), 50)):
        rig = chip(*keys, power=50)
        rig.daq.write("permit", 0)
        rig.wait(1)
        assert rig.simulation.state()["power_W"] == pytest.approx(power)


@pytest.mark.parametrize("device", ["daq", "supply"])
@pytest.mark.parametrize("acts", [True, False])
def test_a_watchdog_may_take_its_commands_and_never_act(chip, device, acts):
    rig = chip(f"wiring.{device}_watchdog={str(acts).lower()}")
    rig.heat(50)
    getattr(rig, device).arm_watchdog(1.0)
    rig.simulation.advance(5)
    assert rig.simulation.state()["output_on"] is not acts


def test_swapped_channels_read_each_others_sensor(chip):
    right = chip(power=200).record(1)
    wrong = chip('wiring.swap=["T_heater", "T_in"]', power=200).record(1)
    assert right["T_heater"][-1] > right["T_in"][-1] + 20
    assert wrong["T_heater"][-1] == pytest.approx(right["T_in"][-1], abs=0.01)
    assert wrong["T_in"][-1] == pytest.approx(right["T_heater"][-1], abs=0.01)


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ('wiring.swap=["T_in", "T_owt"]', "T_out"),
        ('wiring.swap=["T_in", "p_in"]', "same kind of signal"),
        ('wiring.swap=["voltage", "current"]', "no wires to swap"),
        ("channels.T_in.spike=3 bar", "simulation.channels.T_in.spike"),
        ("channels.T_in.resolution=-1 K", "simulation.channels.T_in.resolution"),
        ("swings.frequency=50 Hz", "simulation.swings.frequency"),
        ("crisis.course=slow", "simulation.crisis.course"),
    ],
)
def test_a_wrong_key_is_refused_with_its_place(chip, key, words):
    with pytest.raises(InputError, match=words):
        chip(key)
