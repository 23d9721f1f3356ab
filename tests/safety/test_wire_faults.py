"""Faults of the instruments, the plant and the disk, met by a real run through the real drivers."""

import json
import os
import re
import resource
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import pytest
from safety.harness import BRISK, NO_PERMIT, guardians_of, is_gone, running, wire_rig
from safety.trials import guardian_notes, stays_off, suffer
from support import CAUSES, labctl_process
from wire_support import simulate, wait_for

from labctl.runfile import open_run
from labctl.status import NOT_OFF

PASSING = (
    *("supply-late-reply", "supply-closed-socket", "supply-refused", "meter-late-reply"),
    *("daq-overflow", "daq-partial-block", "daq-usb-abort", "sensor-glitch"),
)


def test_a_run_through_the_three_real_drivers_takes_points_and_stops_on_dryout(tmp_path):
    protocol = BRISK.replace('"20 W/cm2"', '"60 W/cm2"').replace('"10 W/cm2"', '"40 W/cm2"')
    with (
        simulate(tmp_path, "chip-heater-c", "--fault", "dryout@9") as rig,
        running(rig.rig, "--set", "ramp.end=400 W/cm2", protocol=protocol) as run,
    ):
        status, result = run.result(170)
        assert (status, result["stop_reason"][:3]) == (0, "chf"), run.err
        assert result["off_confirmed"] and len(result["points"]) >= 2
        assert result["chf_W_m2"] == pytest.approx(result["points"][-1]["heat_flux_W_m2"])
        assert not rig.log()[-1]["output_on"]
        assert any("instruments are simulated" in one for one in result["warnings"])
        assert max(line["heater_C"] for line in rig.log()) < 150


@pytest.mark.parametrize(
    "fault", ["daq-stall", "daq-hang", "daq-lost", "meter-silent", "supply-setpoint-changed"]
)
def test_a_lasting_fault_ends_cold_with_its_cause_named(tmp_path, fault):
    _, detail = suffer(tmp_path, fault)
    assert re.search(CAUSES[fault], detail), detail


def test_passing_faults_leave_the_readings_right(tmp_path):
    with wire_rig(tmp_path, rtu=True) as rig, running(rig.rig, "--set", "mode=manual") as run:
        run.wait_for(lambda status: status.state == "manual")
        run.client.request("set_power", value=40)
        run.wait_heating()
        start = run.status().t + 0.5
        for fault in PASSING:
            rig.inject(fault)
            until = run.status().t + (2.0 if fault.startswith(("supply", "meter")) else 0.7)
            run.wait_for(lambda status, until=until: status.t > until or status.stop_reason)
            assert (status := run.status()) and status.stop_reason is None, f"{fault}: {run.err}"
            assert not rig.served.live.active(fault)
        end = run.status().t
        run.client.request("stop")
        assert run.result()[1]["stop_reason"] == "operator"
    with open_run(run.run_file) as recorded:
        samples = recorded.samples(start=start, end=end)
    # A reply taken for another query's, or a block dealt to the wrong rows, is far outside these.
    expected = {"voltage": (21, 1.5), "current": (1.9, 0.15), "mass_flow": (0.00503, 0.0003)}
    expected |= {"p_out": (7.7e5, 0.5e5), "T_in": (296, 9), "T_heater": (303, 15)}
    for name, (value, margin) in expected.items():
        assert np.nanmax(abs(samples[name] - value)) < margin, name
        assert np.isfinite(samples[name]).mean() > 0.6, name


def test_a_supply_found_on_is_switched_off_and_a_second_controller_is_refused(tmp_path):
    with wire_rig(tmp_path, changes=NO_PERMIT, faults=["supply-found-on"]) as rig:
        assert rig.supplies_on() == ["supply"]
        with running(rig.rig, "--set", "steady.window=10 min") as run:
            run.wait_heating()
            states = [line["output_on"] for line in rig.log()]
            assert states[0] and not all(states)
            assert "supply was found on" in run.err

            copy = tmp_path / "copy.toml"
            copy.write_bytes(rig.rig.read_bytes())
            asked = time.time()
            second = labctl_process(
                *("run", "boiling-curve", "--rig", copy, "--yes", "--out", tmp_path / "2.sqlite"),
            )
            assert second.returncode == 2
            assert f"pid {run.process.pid}" in second.stderr and "run.sqlite" in second.stderr
            assert not (tmp_path / "2.sqlite").exists()
            assert all(line["output_on"] for line in rig.log() if line["t"] > asked)


def test_a_supply_found_on_that_will_not_go_off_is_left_to_the_guardian(tmp_path, monkeypatch):
    with wire_rig(tmp_path, changes=NO_PERMIT, faults=["supply-found-on"]) as rig:
        with rig.served.live.now() as simulation:
            monkeypatch.setattr(simulation.supply("supply"), "switch", lambda on: None)
        with running(rig.rig) as run:
            (run.guardian,) = wait_for(lambda: guardians_of(run.process.pid))
            assert run.result()[0] == 3
            assert NOT_OFF[:21] in run.err and not run.run_file.exists()
            assert rig.supplies_on() == ["supply"] and not is_gone(run.guardian)

            monkeypatch.delattr(simulation.supply("supply"), "switch")
            wait_for(lambda: is_gone(run.guardian))
            assert not rig.supplies_on()


def test_unconfirmed_off_is_shouted_and_the_guardian_tries_until_the_link_is_back(tmp_path):
    with wire_rig(tmp_path) as rig, running(rig.rig) as run:
        run.wait_heating()
        struck = rig.inject("supply-link-lost")
        status, result = run.result()
        assert (status, result["stop_reason"], result["off_confirmed"]) == (3, "fault", False)
        assert "supply" in result["detail"] and NOT_OFF[:21] in run.err
        stays_off(rig, struck)  # by the permit line, which nothing can read back at the supply
        assert rig.supplies_on() == ["supply"]
        wait_for(lambda: guardian_notes(run.run_file))
        assert not is_gone(run.guardian)

        rig.mend("supply-link-lost")
        wait_for(lambda: is_gone(run.guardian))
        assert not rig.supplies_on()
    assert [note.data["off_confirmed"] for note in guardian_notes(run.run_file)] == [False, True]


def test_a_dead_guardian_is_replaced_when_off_cannot_be_confirmed(tmp_path):
    with wire_rig(tmp_path, changes=NO_PERMIT) as rig, running(rig.rig) as run:
        run.wait_heating()
        rig.inject("supply-link-lost")
        wait_for(lambda: "supply at" in run.err)
        run.guardian.kill()
        (run.guardian,) = wait_for(lambda: set(guardians_of(run.process.pid)) - {run.guardian})
        assert run.result()[0] == 3
        assert rig.supplies_on() == ["supply"]
        rig.mend("supply-link-lost")
        wait_for(lambda: is_gone(run.guardian))
        assert not rig.supplies_on()


@pytest.mark.skipif(not hasattr(psutil.Process, "rlimit"), reason="needs prlimit")
def test_a_file_that_cannot_grow_ends_the_run_and_keeps_its_points(tmp_path):
    with wire_rig(tmp_path) as rig, running(rig.rig, env=scratch_in(tmp_path)) as run:
        run.wait_for(lambda status: status.points >= 1)
        size = Path(f"{run.run_file}-wal").stat().st_size + 50_000
        psutil.Process(run.process.pid).rlimit(resource.RLIMIT_FSIZE, (size, size))
        status, result = run.result()
        assert (status, result["stop_reason"], result["off_confirmed"]) == (3, "fault", True)
        assert "disk full" in result["detail"] and not rig.supplies_on()
    (rescue,) = tmp_path.glob("labctl-rescue-*")
    assert rescue.name in result["detail"]
    rescued = [json.loads(line) for line in rescue.read_text(encoding="utf-8").splitlines()]
    with open_run(run.run_file) as recorded:
        assert recorded.points()
        times = [*recorded.samples([])["t"], *(one[0] for one in rescued if type(one[0]) is float)]
    assert np.diff(times) == pytest.approx(0.1)


def test_a_locked_file_delays_no_guard_and_loses_no_row(tmp_path):
    with wire_rig(tmp_path) as rig, running(rig.rig, "--set=limits.stale=0.5 s") as run:
        run.wait_heating()
        with closing(sqlite3.connect(run.run_file, timeout=30)) as other:
            other.execute("BEGIN IMMEDIATE")
            locked = run.status().t
            run.wait_for(lambda status: status.t > locked + 2)
            assert run.status().heater_on
            assert stays_off(rig, rig.inject("sensor-open")) < 1.0
        status, result = run.result()
        assert status == 3 and "T_heater" in result["detail"]
    with open_run(run.run_file) as recorded:
        assert np.diff(recorded.samples([])["t"]) == pytest.approx(0.1)
        assert recorded.duration() > locked + 2
        assert len(recorded.points()) == len(result["points"])


def test_split_flow_takes_points_at_5000_hz(tmp_path):
    protocol = BRISK.replace("[steady]", '[steady]\ncriterion = "std-dev"\nsamples = 60')
    with (
        wire_rig(tmp_path, "split-flow") as rig,
        running(rig.rig, "--set", "ramp.end=30 W/cm2", protocol=protocol) as run,
    ):
        status, result = run.result()
        assert (status, result["stop_reason"]) == (0, "completed"), run.err
        assert not rig.supplies_on()
    with open_run(run.run_file) as recorded:
        points, walls = recorded.points(), recorded.rig.named("wall")
        assert len(points) >= 2 and all(point.steady for point in points)
        assert {point.counts[name] for point in points for name in walls} == {60}
        samples = recorded.samples(walls, start=points[0].start)
    assert np.diff(samples["t"]) == pytest.approx(0.02)
    assert len(walls) == 10 and all(np.isfinite(samples[name]).all() for name in walls)


def scratch_in(folder):
    return os.environ | {"TMPDIR": str(folder)}
