import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from support import LABCTL

from labctl.config import Document
from labctl.config.seal import seal_of
from labctl.errors import InputError
from labctl.runfile import Run, open_run
from protocols.control.recovery import is_cold
from protocols.control.resuming import latest_documents

SHORT = ('campaign.mass_flux=["400 kg/m2s", "500 kg/m2s"]', "ramp.start=200 W/cm2")


def campaign(simulate, *arguments):
    return simulate(*arguments, protocol="mass-flux-campaign")


def test_the_shipped_campaign_survives_a_kill_and_holds_its_conditions(cli, tmp_path):
    quick = ("steady.window=3 s", "steady.average=1 s", "steady.band=0.2 K", "ramp.start=170 W/cm2")
    command = [*LABCTL, "run", "mass-flux-campaign", "--rig", "chip-heater-c", "--simulate"]
    command += ["--out", "run.sqlite", "--speed", "100", *(f"--set={one}" for one in quick)]
    before = []
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            while sum(point.curve == 2 for point in before) < 2:
                assert process.poll() is None
                time.sleep(0.05)
                try:
                    with open_run("run.sqlite") as run:
                        before = run.points()
                except InputError:
                    continue
        finally:
            process.kill()

    outcome = cli("run", "--resume", "run.sqlite", "--simulate", "--json")
    curves = outcome.json["curves"]
    assert outcome.status == 0
    assert [one["conditions"]["mass_flux"] for one in curves] == [400, 500, 580, 730, 870]
    for curve in curves:
        assert curve["chf_W_m2"] == pytest.approx(curve["truth"]["chf_W_m2"], rel=0.05)
        assert np.all(np.diff([point["power_W"] for point in curve["points"]]) > 0)
        for point in curve["points"]:
            assert point["mass_flux_kg_m2s"] == pytest.approx(
                curve["conditions"]["mass_flux"], rel=0.01
            )
            assert point["subcooling_K"] == pytest.approx(5, abs=0.3)
    with open_run("run.sqlite") as run:
        assert run.points()[: len(before) - 1] == before[:-1]
        assert np.all(np.diff(run.samples([])["t"]) > 0)
        (seam,) = [event.t for event in run.events() if event.kind == "seam"]
        after = [one.data["power_W"] for one in run.events() if one.kind == "step" and one.t > seam]
    assert after[:3] == pytest.approx([60, 120, 180])

    again = cli("run", "--resume", "run.sqlite", "--simulate")
    assert (again.status, "already ended" in again.err) == (2, True)


def test_without_recover_chf_ends_the_campaign(simulate):
    curves = campaign(simulate, *SHORT, "campaign.recover=false").json["curves"]
    assert [curve["stop_reason"][:3] for curve in curves] == ["chf"]


def test_after_a_fault_a_campaign_never_goes_on_but_a_person_may(simulate, cli):
    outcome = campaign(simulate, *SHORT, "ramp.end=210 W/cm2", "--fault sensor-open@10")
    assert (outcome.status, len(outcome.json["curves"])) == (3, 1)
    resumed = cli("run", "--resume", outcome.json["run_file"], "--simulate", "--json")
    assert [curve["stop_reason"] for curve in resumed.json["curves"]] == ["completed"] * 2


def test_a_wall_that_does_not_cool_ends_the_campaign(simulate):
    outcome = campaign(simulate, *SHORT, "cooldown.timeout=3.1 s", "cooldown.margin=0.5 K")
    assert (outcome.status, len(outcome.json["curves"])) == (3, 1)
    assert "rewet" in outcome.json["detail"]


@pytest.mark.parametrize(
    ("share", "warmest"),
    [pytest.param(1.0, 30, id="as set"), pytest.param(0.75, 25.3, id="the pressure has fallen")],
)
def test_a_wall_is_cold_near_the_inlets_set_point_but_not_above_boiling(watched, share, warmest):
    # R134a boils at 30 °C under 7.70 bar, and at 20.3 °C under three quarters of that.
    run = watched("conditions.inlet_temperature=25 °C", "ramp.end=20 W/cm2")
    run.run()
    loop = run.loop

    def is_cold_at(wall, inlet=4.0):
        loop.readings = loop.readings._replace(
            values={"T_heater": wall + 273.15},
            inlet_temperature=inlet + 273.15,
            outlet_pressure=share * 7.702e5,
        )
        return is_cold(loop)

    assert is_cold_at(warmest - 0.5) and not is_cold_at(warmest + 0.5)
    assert not is_cold_at(np.nan) and not is_cold_at(10, inlet=np.nan)


def test_a_real_resume_heats_only_the_rig_that_was_confirmed(simulate, cli, monkeypatch):
    def sealed():
        with Run(file) as run:
            return seal_of(latest_documents(run)[1])

    def start(experiment, _file, rehearsal, **_):
        started.append((experiment.limits.power, rehearsal))
        raise InputError("this test has no instruments")

    file, started = Path(simulate("--fault flow-loss@1").json["run_file"]), []
    shown = sealed()
    # While the question is open, somebody else resumes the run with another rig file.
    rig = Document.find("chip-heater-c", "rig").text.replace('"800 W"', '"1000 W"')
    Path("rig.toml").write_text(rig, encoding="utf-8")
    cli("run", "--resume", file, "--rig", "rig.toml", "--simulate", "--fault", "flow-loss@1")
    monkeypatch.setattr("labctl.cli.run.execute", start)

    refused = cli("run", "--resume", file, "--yes", "--confirmed", shown)
    assert (refused.status, started) == (2, [])
    assert "has changed since the run was confirmed" in " ".join(refused.err.split())
    cli("run", "--resume", file, "--yes", "--confirmed", sealed())
    assert started == [(1000, None)]


def test_a_run_is_not_resumed_with_another_section(simulate, cli):
    run_file = simulate("--fault flow-loss@1").json["run_file"]
    other = cli(
        "run", "boiling-curve", "--rig", "chip-heater-b", "--resume", run_file, "--simulate"
    )
    assert (other.status, "another rig" in other.err) == (2, True)


def test_conditions_without_a_loop_are_set_by_hand(simulate):
    by_hand = [f"loops.{name}.manual=true" for name in ("flow", "inlet", "pressure")]
    outcome = simulate(*by_hand, "conditions.mass_flux=600 kg/m2s", "ramp.end=50 W/cm2")
    result = outcome.json
    assert "Set the mass flux to 600 kg/m²s" in outcome.err
    assert [point["steady"] for point in result["points"]] == [True, True]
    assert result["points"][-1]["mass_flux_kg_m2s"] == pytest.approx(600, rel=0.01)


def test_nothing_heats_while_the_conditions_cannot_be_met(simulate):
    result = simulate(
        "conditions.mass_flux=1500 kg/m2s", "loops.flow.maximum=40 %", "tolerance.timeout=20 s"
    ).json
    assert "no flow to heat" in result["detail"]
    assert result["truth"]["peak_heater_C"] < 30
