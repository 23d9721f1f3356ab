"""Whole simulated runs on each kind of rig."""

import json
import re

import pytest

from labctl import open_run
from labctl.config import rig_document
from simulators.simulation import Simulation

QUICK = ("steady.window=2 s", "steady.average=1 s", "steady.band=0.3 K")
SHORT_DEGAS = ("sequence.0.duration=5 s", "sequence.0.rest=5 s")
LIGHT_BLOCK = (
    *("heater.heat_capacity=12 J/K", "heater.time_constant=6 s", "steady.window=6 s"),
    "steady.band=0.15 K",
)
BY_HAND = {("loops",): None, ("channels", "T_preheater"): None}
BY_HAND |= {("outputs", name): None for name in ("pump", "preheater", "receiver")}
BY_HAND |= {("instruments", "preheater_supply"): None}


def steps(*watts):
    return f"ramp.values={json.dumps([f'{one} W' for one in watts])}"


@pytest.fixture
def run(cli, tmp_path):
    """`edits` are made to the rig's file."""

    def run_one(rig, *settings, protocol="boiling-curve", edits=None, fault=None):
        path = tmp_path / "rig.toml"
        path.write_text(rig_document(rig).edited(edits or {}).text, encoding="utf-8")
        words = [word for one in (*QUICK, *settings) for word in ("--set", one)]
        words += ["--fault", fault] if fault else []
        return cli("run", protocol, "--rig", path, "--simulate", "--json", *words).json

    return run_one


def assert_true_coefficients(result, rising_only=False):
    with open_run(result["run_file"]) as run:
        plant = Simulation(run.experiment.rig_document, run.rig).plant
        points = [one for one in run.points() if not (rising_only and one.descending)]
    assert points
    for point in points:
        truth, result = plant.settled(point.setpoint), point.result
        found, margin = (one["footprint_htc_W_m2K"] for one in (result.values, result.uncertainty))
        assert found == pytest.approx(truth.footprint_htc, abs=margin)


def assert_true_chf(result):
    assert result["stop_reason"].startswith("chf"), result["detail"]
    assert result["chf_W_m2"] == pytest.approx(result["truth"]["chf_W_m2"], rel=0.05)


def test_a_block_goes_up_to_its_chf_and_down(run, cli):
    result = run(
        "pool-block",
        *(*LIGHT_BLOCK, *SHORT_DEGAS, steps(25, 50, 75, 100, 116, 120, 124, 128)),
        protocol="pool-curve",
    )
    assert_true_chf(result)
    assert_true_coefficients(result)
    assert result["points"][-1]["descending"] and result["truth"]["peak_heater_C"] < 220
    assert not any(point["flags"] or point["outlet_quality"] for point in result["points"])

    # Its deep sensors pass 150 °C while it boils, which only the rig file can tell from a crisis.
    cli("export", result["run_file"], "--table", "samples", "--out", "log.csv")
    bare = cli("replay", "log.csv", "--watch", "T1", "--json").json
    known = cli("replay", "log.csv", "--rig", "pool-block", "--json").json
    assert bare["trip"]["reason"] == "temperature_limit"
    assert known["trip"]["reason"].startswith("chf") and known["trip"]["column"] == "T4"
    assert known["trip"]["t_s"] > result["points"][5]["end_s"]


def test_a_wire_that_is_its_own_thermometer_reaches_its_chf(run):
    result = run("pool-wire", *SHORT_DEGAS, protocol="pool-curve")
    assert_true_chf(result)
    assert_true_coefficients(result, rising_only=True)
    first, last = result["points"][0], result["points"][-1]
    assert last["heat_flux_W_m2"] == pytest.approx(first["heat_flux_W_m2"], rel=0.01)
    assert last["wall_C"] < first["wall_C"] - 5  # it boils on the way down, and not yet going up
    assert result["truth"]["peak_heater_C"] < 220


@pytest.mark.parametrize(
    ("rig", "fault", "words"),
    [
        ("pool-block", "pool-dry@5", "running dry"),
        ("pool-block", "overpressure@5", "overpressure"),
        ("pool-block", "sensor-detached@20", "T4.*detached"),
        ("pool-wire", "sensor-frozen@5", "jumped by"),  # during the gentle start
        ("pool-wire", "sensor-frozen@12", "frozen or loose"),
        ("pool-wire", "sensor-detached@5", "frozen or loose"),
    ],
)
def test_a_fault_in_a_pool_is_never_chf(run, rig, fault, words):
    levels = steps(25, 50, 75) if rig == "pool-block" else steps(6, 7, 8, 9, 10)
    result = run(rig, levels, "cooldown.timeout=3 s", fault=fault)
    assert (result["stop_reason"], result["chf_W_m2"]) == ("fault", None)
    assert re.search(words, result["detail"]) and not result["truth"]["output_on"]


def test_a_fault_of_a_flow_cannot_strike_a_pool(cli):
    ended = cli("run", "pool-curve", "--rig", "pool-block", "--simulate", "--fault", "flow-loss@5")
    assert ended.status == 2 and "no flow" in ended.err


@pytest.mark.parametrize(
    "edits",
    [
        {("channels", "p"): None},
        {("channels", "p"): None, ("conditions",): None},
        {("channels", "T_pool"): None},
        {("conditions", "subcooling"): "10 K", ("conditions", "pressure"): "0.5 bar"},
    ],
    ids=["no gauge", "no gauge or conditions", "no thermometer", "subcooled"],
)
def test_other_pools_give_the_plants_coefficient(run, edits):
    result = run("pool-block", *LIGHT_BLOCK, steps(25, 50), "cooldown.margin=20 K", edits=edits)
    assert result["stop_reason"] == "completed", result["detail"]
    assert_true_coefficients(result)


def test_a_flow_needs_no_meter(run, cli):
    edits = BY_HAND | dict.fromkeys(
        [("channels", "mass_flow"), ("instruments", "meter"), ("conditions", "mass_flux")]
    )
    edits["section", "heat_loss"] = None
    result = run("chip-heater-c", steps(50, 100), edits=edits)
    assert result["stop_reason"] == "completed", result["detail"]
    assert [point["outlet_quality"] for point in result["points"]] == [None, None]
    assert result["points"][1]["heat_flux_W_m2"] == pytest.approx(100e4, rel=0.01)
    checks = cli("check", "boiling-curve", "--rig", "rig.toml", "--simulate", "--json").json
    assert any("no flow meter" in one["message"] for one in checks["checks"])


def test_a_rake_under_channels_gives_the_plants_coefficient(run):
    edits = BY_HAND | {
        ("section", "layers"): None,
        ("section", "solid"): {"conductivity": "390 W/mK"},
        ("section", "flux"): "rake",
        ("channels", "T_heater", "depth"): "2 mm",
        ("channels", "T_deep"): {
            "role": "wall",
            "depth": "6 mm",
            "instrument": "daq",
            "input": "cDAQ1Mod2/ai4",
            "sensor": "type-K",
        },
    }
    result = run("chip-heater-c", "steady.window=6 s", steps(100, 150), edits=edits)
    assert result["stop_reason"] == "completed", result["detail"]
    assert_true_coefficients(result)


def test_a_block_is_commissioned(cli):
    result = cli("commission", "--rig", "pool-block", "--simulate", "--yes", "--json").json
    statuses = {one["name"]: one["status"] for one in result["checks"]}
    assert result["ok"] and statuses["pool sensor"] == "ok" and "inlet sensor" not in statuses
    assert result["measured"]["heat_capacity_J_K"] == pytest.approx(40, rel=0.1)
