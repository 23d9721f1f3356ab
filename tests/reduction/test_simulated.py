"""The plant shares no code with the reduction, so its coefficient is an independent truth."""

import pytest
from pytest import approx

from labctl.runfile import open_run
from simulators.properties import Operating
from simulators.simulation import Simulation


@pytest.mark.parametrize(
    ("protocol", "rig", "settings"),
    [
        ("boiling-curve", "chip-heater-c", ['ramp.values=["60 W/cm2"]', "steady.window=30 s"]),
        (
            "chf-ramp",
            "split-flow",
            ['ramp.values=["50 W/cm2"]', "steady.drift_window=3 s", "steady.drift_hold=0 s"],
        ),
        ("subcooled-chf", "subcooled-4", ['ramp.values=["40 W/cm2"]', "steady.band=0.03 K"]),
    ],
)
def test_the_plants_coefficient_is_recovered_within_the_uncertainty(cli, protocol, rig, settings):
    quick = ["steady.window=4 s", "steady.average=2 s", "cooldown.timeout=1 s"]
    options = [word for setting in (*quick, *settings) for word in ("--set", setting)]
    assert cli("run", protocol, "--rig", rig, "--simulate", "--out", "run.db", *options).status == 0
    with open_run("run.db") as run:
        plant = Simulation(run.experiment.rig_document, run.rig).plant
        conditions, points = Operating(**run.curves()[0].conditions), run.points()
    assert points
    for point in points:
        values, uncertainty = point.result.values, point.result.uncertainty
        truth = plant.settled(values["power_W"], conditions).footprint_htc
        assert values["footprint_htc_W_m2K"] == approx(
            truth, abs=uncertainty["footprint_htc_W_m2K"]
        )
        assert values["footprint_htc_W_m2K"] == approx(truth, rel=0.04)
    assert cli("reduce", "run.db", "--rig", rig, "--json").json["revision"] == 1
