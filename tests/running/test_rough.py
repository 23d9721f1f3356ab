"""Rigs that are noisy, slow, hand-set or described wrongly, judged against the plant's truth."""

from pathlib import Path

import pytest

from labctl.cli.stress import try_rig
from protocols.guards.trip import Trip

# A CHF of 200 W/cm², where the chip is near 70 °C and so has room below its limit.
LOW = (
    "simulation.crisis.chf=200 W/cm2",
    "ramp.start=150 W/cm2",
    "ramp.step=8 W/cm2",
    "ramp.min_step=4 W/cm2",
)
PATIENT = (*LOW, "steady.timeout=15 s")
TUBE = Path(__file__).with_name("refrigerant-tube.toml")


def assert_right(result, within=0.05):
    truth, chf = result["truth"]["chf_W_m2"], result["chf"]
    assert result["stop_reason"].startswith("chf"), result["detail"]
    assert chf["value_W_m2"] == pytest.approx(truth, rel=within)
    assert abs(chf["value_W_m2"] - truth) <= chf["uncertainty_W_m2"]
    assert chf["uncertainty_W_m2"] >= chf["tripped_W_m2"] - chf["value_W_m2"]
    assert result["truth"]["peak_heater_C"] <= 151


ROUGHNESS = {
    "noise": ["simulation.boiling.noise=0.75 K", "steady.band=0.05 K"],
    "quick swings": ['simulation.swings={wall = "4 K", flow = "10 %", frequency = "2 Hz"}'],
    "slow swings": ['simulation.swings={wall = "4 K", flow = "10 %", frequency = "0.2 Hz"}'],
    "patches": ['simulation.patches={rise = "10 K", duration = "0.5 s", interval = "6 s"}'],
    "spikes": [
        f'simulation.channels.{name}={{spike = "30 K", spike_interval = "5 s"}}'
        for name in ("T_heater", "T_preheater")
    ],
    "pickup": ['simulation.channels.T_heater.pickup="-0.08 K"'],
    "logger": [
        *(f"channels.{name}.rate=1 Hz" for name in ("T_heater", "T_in")),
        *(f'simulation.channels.{name}.resolution="0.1 K"' for name in ("T_heater", "T_in")),
        "loops.inlet.manual=true",
    ],
    "lighter than stated": [
        "heater.heat_capacity=30 J/K",
        "simulation.heater.heat_capacity=10 J/K",
    ],
    "heavier than stated": [
        "heater.heat_capacity=3.3 J/K",
        "simulation.heater.heat_capacity=10 J/K",
    ],
    "the curve's own peak": ["simulation.crisis.course=curve"],
    "gradual": ["simulation.crisis.course=gradual"],
    "slow supply": ["simulation.supply.command_time=85 ms"],
}


@pytest.mark.parametrize("kind", ROUGHNESS)
def test_chf_is_found_in_spite_of(simulate, kind):
    result = simulate(*PATIENT, *ROUGHNESS[kind]).json
    assert_right(result)
    if kind == "noise":  # so the lower end of the bracket is a level that was held, but unsteady
        assert not any(point["steady"] for point in result["points"])
    if kind == "spikes":
        assert any("spike" in flag for point in result["points"] for flag in point["flags"])


def test_a_heavy_block_is_not_stepped_on_while_it_runs_away_slowly(simulate):
    block = (
        "heater.heat_capacity=400 J/K",
        "heater.time_constant=80 s",
        "simulation.crisis.course=curve",
    )
    coarse = ("acquisition.block=0.1 s", "channels.T_heater.rate=10 Hz", "cooldown.timeout=5 s")
    assert_right(simulate(*LOW, *block, *coarse, "ramp.start=180 W/cm2", "steady.window=20 s").json)


def test_an_overshoot_of_50_k_before_boiling_is_no_crisis(simulate):
    result = simulate(
        "simulation.boiling.onset_drop=50 K", "ramp.step=15 W/cm2", "ramp.end=140 W/cm2"
    ).json
    walls = [point["wall_C"] for point in result["points"]]
    assert result["stop_reason"] == "completed"
    assert max(walls) > walls[-1] + 25


def test_a_healthy_tube_with_a_shallow_curve_does_not_trip_the_slope_rule_early(simulate):
    ramp = ("ramp.start=1 W/cm2", "ramp.step=1 W/cm2", "ramp.min_step=0.2 W/cm2")
    assert_right(simulate(*ramp, rig=TUBE).json)


def test_a_sagging_hand_set_pump_costs_no_time_and_its_points_say_so(simulate):
    result = simulate(
        *LOW, "loops.flow.manual=true", "simulation.loop.sag=8 %", "tolerance.mass_flux=1 %"
    ).json
    assert_right(result)
    last = result["points"][-1]
    assert last["steady"] and last["mass_flux_kg_m2s"] < 0.95 * 870
    assert "out of tolerance" in last["flags"][0] and "out of tolerance" in result["warnings"][0]
    assert result["duration_s"] < 60 * len(result["points"])


def test_a_dry_patch_that_meets_the_limit_gives_no_chf(simulate):
    patches = (
        'simulation.patches={rise = "9 K", duration = "1 s", interval = "8 s", onset = "10 %"}'
    )
    result = simulate(
        patches, "limits.temperature=70 °C", "ramp.start=100 W/cm2", "steady.timeout=30 s"
    ).json
    assert (result["stop_reason"], result["chf_W_m2"]) == ("temperature_limit", None)


def test_a_crisis_with_no_evidence_says_why_it_gives_no_value(simulate):
    result = simulate(*LOW, "ramp.start=240 W/cm2").json
    assert result["stop_reason"].startswith("chf") and result["chf_W_m2"] is None
    assert "no point before it" in result["warnings"][0]


COARSE = ("simulation.crisis.chf=170 W/cm2", "ramp.start=100 W/cm2", "ramp.step=50 W/cm2")
RECOVER = ("campaign.recover=true", "cooldown.margin=10 K")


def test_without_recovery_a_wide_bracket_is_in_the_uncertainty(simulate):
    result = simulate(*COARSE).json
    assert result["chf"]["tripped_W_m2"] - result["chf"]["stable_W_m2"] > 40e4
    assert_right(result, within=0.2)


def test_with_recovery_the_bracket_is_narrowed_and_repeats_are_compared(simulate):
    result = simulate(*COARSE, *RECOVER, "campaign.repeats=2").json
    for curve in result["curves"]:
        assert_right(curve)
        assert curve["chf"]["tripped_W_m2"] - curve["chf"]["stable_W_m2"] <= 5e4
        assert "confirmed" in curve["detail"]
    (repeats,) = result["repeatability"]
    first, second = (curve["chf_W_m2"] for curve in result["curves"])
    assert repeats["mean_W_m2"] == pytest.approx((first + second) / 2)
    assert repeats["standard_deviation_W_m2"] == pytest.approx(abs(first - second) / 2**0.5)


def test_a_trip_that_does_not_happen_again_is_not_chf(simulate):
    result = simulate(*LOW, *RECOVER, "--fault dryout@40").json
    assert_right(result)
    assert "did not happen again" in result["warnings"][0]


@pytest.mark.parametrize(
    ("recover", "passing", "cuts", "ending"),
    [
        (True, True, 1, "completed"),
        (True, True, 5, "temperature_limit"),
        (True, False, 1, "temperature_limit"),
        (False, True, 1, "temperature_limit"),
    ],
)
def test_a_cut_on_suspicion_is_tried_again_with_permission_and_is_never_chf(
    watched, recover, passing, cuts, ending
):
    run, made = watched("ramp.end=50 W/cm2", *(RECOVER if recover else ())), []
    trip = Trip("temperature_limit", "it rose near limits.damage", passing=passing)

    def cut():
        learner, now = run.loop.guards.wall.learner, run.loop.bench.now()
        is_due = learner.power > 40 and now > learner.stepped_at + 5
        if is_due and run.loop.interlock.armed and (ending != "completed" or not made):
            made.append(now)
            run.loop.cut(trip)

    run.loop.observe(cut)
    result = run.run()
    assert (len(made), result["stop_reason"], result["chf"]) == (cuts, ending, None)


@pytest.mark.parametrize(
    "case",
    [
        pytest.param((404_000_013, "pool-wire"), id="a wall that boils far above saturation"),
        pytest.param((404_000_023, "film"), id="a wall that is late to boil again"),
    ],
)
def test_the_way_back_to_a_trip_does_not_spoil_the_chf(case):
    trial, _ = try_rig(case, baseline=False)
    assert trial.chf_is_right and "confirmed" in trial.detail, trial.detail


def test_a_passing_fault_is_outlasted_only_with_permission(simulate):
    stall = ("ramp.end=80 W/cm2", "--fault link-stall@20")
    assert simulate(*stall).json["stop_reason"] == "fault"
    result = simulate(*stall, *RECOVER).json
    assert result["stop_reason"] == "completed" and "went on by itself" in result["warnings"][0]
    assert [round(point["power_W"]) for point in result["points"]] == [20, 50, 80]


def test_passing_faults_are_outlasted_a_bounded_number_of_times(simulate):
    stalls = [f"--fault link-stall@{at}" for at in range(10, 200, 30)]
    result = simulate("steady.window=100 s", *stalls, *RECOVER, "campaign.retries=2").json
    assert (result["stop_reason"], len(result["warnings"])) == ("fault", 2)


@pytest.mark.parametrize("name", ["daq-stall", "sensor-open", "flow-loss"])
def test_a_fault_that_stays_is_never_heated_through(watched, name):
    run = watched(*RECOVER, faults=[f"{name}@10"])
    assert run.run()["stop_reason"] == "fault"
    on = [line["t"] for line in run.history if line["output_on"]]
    assert on[-1] - on[0] < 15


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(101_000_400, id="a spike on a slow logger, soon after a step"),
        pytest.param(101_000_834, id="a spike as the very first reading"),
        pytest.param(101_000_898, id="boiling takes the wall back to where it was"),
    ],
)
def test_a_random_rig_is_not_stopped_for_a_wrong_reason(seed):
    trial, _ = try_rig((seed, "chip"), baseline=False)
    assert not (trial.false_stop or trial.confidently_wrong or trial.burnout), trial.detail


@pytest.mark.parametrize(
    "case",
    [
        pytest.param((202_000_696, "tube"), id="a slow logger hides a light wall"),
        pytest.param((303_000_123, "film"), id="a slow logger makes a film look heavy"),
        pytest.param((202_000_518, "cold-plate"), id="a dryout comes on the heels of a step"),
        pytest.param((707_002_773, "pool-wire"), id="quick steps would explain a runaway"),
    ],
)
def test_a_random_rig_is_cut_before_it_burns(case):
    trial, _ = try_rig(case, baseline=False)
    assert trial.peak_C < trial.limit_C + 5
