"""Files of format 1, as they were written. Never regenerate them: every version must open these."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import labctl
from labctl.config import load_experiment

FORMAT_1 = Path(__file__).parents[1] / "fixtures/format-1"


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(FORMAT_1, tmp_path / "format-1"))


def test_the_rig_protocol_and_calibration_open(folder):
    experiment = load_experiment(folder / "protocol.toml", folder / "rig.toml")
    assert experiment.rig.section.width == pytest.approx((198e-6, 17e-6))
    assert experiment.rig.channels["T_in"].calibration.coefficients == pytest.approx(
        (-0.4, 1), abs=0.03
    )
    assert [curve.mass_flux for curve in experiment.curves] == [870]
    assert experiment.protocol.steady.window == 2


def test_the_run_opens_whole(folder):
    with closing(sqlite3.connect(folder / "run.sqlite")) as database:
        rows, hottest = database.execute("SELECT count(*), max(T_heater) FROM samples").fetchone()
        (events,) = database.execute("SELECT count(*) FROM events").fetchone()
    with labctl.open_run(folder / "run.sqlite") as run:
        wall = run.samples()["T_heater"]
        assert (len(wall), max(wall[1:]), len(run.events())) == (rows, hottest, events)
        assert 0.004 < run.samples(["p_in"], raw=True)["p_in"][-1] < 0.02
        (curve,), points = run.curves(), run.points()
        assert (curve.stop_reason, curve.off_confirmed, run.simulated) == (
            "chf_excursion",
            True,
            True,
        )
        assert curve.chf.value == points[-1].result.values["heat_flux_W_m2"]
        assert points[0].result.budget["htc_W_m2K"]
        assert len(run.burst(1)["T_heater"][0]) > 100
        assert run.rig.channels["T_in"].calibration


def test_the_run_is_exported_and_reduced_again(folder, cli):
    assert (
        cli("export", folder / "run.sqlite", "--out", "points.csv", "--table", "points").status == 0
    )
    stored = cli("reduce", folder / "run.sqlite", "--json").json["points"]
    again = cli("reduce", folder / "run.sqlite", "--rig", "chip-heater-c", "--json").json["points"]
    assert again[0]["inlet_C"] - stored[0]["inlet_C"] == pytest.approx(0.4, abs=0.05)


@pytest.mark.parametrize("name", ["rig.toml", "protocol.toml", "sensors.toml"])
def test_a_toml_file_from_a_newer_version_is_refused(folder, name):
    text = (folder / name).read_text("utf-8").replace("format = 1", "format = 2\nnovelty = true")
    (folder / name).write_text(text, "utf-8")
    with pytest.raises(labctl.InputError, match=f"{name}.*newer labctl.*Upgrade"):
        load_experiment(folder / "protocol.toml", folder / "rig.toml")


def test_a_run_from_a_newer_version_is_refused(folder):
    with closing(sqlite3.connect(folder / "run.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(labctl.InputError, match=r"newer labctl.*Upgrade"):
        labctl.open_run(folder / "run.sqlite")
