"""Trials that the tests run a few of, and `bench_safety.py` all of. Each asserts its outcome."""

import sqlite3
import time
from contextlib import closing

from safety.harness import NO_PERMIT, is_gone, running, wire_rig
from wire_support import wait_for

from labctl.runfile import open_run

BLOWS = (
    *("SIGKILL", "SIGSTOP", "SIGTERM", "SIGHUP", "repeated Ctrl-C"),
    *("guardian killed", "guardian stopped"),
)


def stays_off(rig, since):
    """Seconds from `since` to off, once it is known that nothing came on again."""
    off = rig.wait_off(since)["t"]
    assert not any(line["output_on"] for line in rig.log() if line["t"] > off)
    return off - since


def guardian_notes(run_file):
    with open_run(run_file) as run:
        return [event for event in run.events() if event.data.get("by") == "guardian"]


def strike(folder, blow, *, permit):
    """Seconds from the blow to off. Without a permit line the supply also takes one connection."""
    changes = {} if permit else NO_PERMIT
    with (
        wire_rig(folder, changes=changes, one_connection=not permit) as rig,
        running(rig.rig) as run,
    ):
        run.wait_heating()
        assert rig.supplies_on() == ["supply", "preheater_supply"]
        struck = _deal(run, blow)
        status, result = run.result()
        wait_for(lambda: is_gone(run.guardian), what="the guardian's exit")
        assert not rig.supplies_on()
        if blow in ("SIGKILL", "SIGSTOP"):
            assert status == -9
            assert [note.data["off_confirmed"] for note in guardian_notes(run.run_file)] == [True]
        else:
            expected = (3, "fault") if "guardian" in blow else (130, "operator")
            assert (status, result["stop_reason"]) == expected, run.err
            assert ("guardian" in result["detail"]) == ("guardian" in blow)
            assert result["off_confirmed"] and result["chf_W_m2"] is None
        return stays_off(rig, struck)


def _deal(run, blow):
    struck = time.time()
    if blow == "guardian killed":
        run.guardian.kill()
    elif blow == "guardian stopped":
        run.guardian.suspend()
    elif blow == "repeated Ctrl-C":
        while run.process.poll() is None and time.time() < struck + 30:
            run.send("SIGINT")
            time.sleep(0.02)
    else:
        run.send(blow)
    return struck


def kill_both(rig, run):
    """Seconds until a watchdog has done what no software is left to do."""
    run.wait_heating()
    run.guardian.suspend()  # or it would act in the moment between the two deaths
    struck = run.send("SIGKILL")
    run.guardian.kill()
    return rig.wait_off(struck)["t"] - struck


def suffer(folder, fault):
    """Inject a lasting fault. Returns the seconds to off, and the run's own words for it."""
    with wire_rig(folder) as rig, running(rig.rig, "--set=limits.stale=0.5 s") as run:
        run.wait_for(lambda status: status.points >= 1)
        struck = rig.inject(fault)
        if fault == "supply-setpoint-changed":
            # A turn between labctl's last look and its write leaves no trace. That gap is one
            # command long, and comes at most twice a second, so a second turn misses it.
            time.sleep(0.25)
            rig.inject(fault)
        status, result = run.result()
        assert (status, result["stop_reason"]) == (3, "fault"), run.err
        assert result["off_confirmed"] and result["chf_W_m2"] is None
        assert not rig.supplies_on()
        assert max(line["heater_C"] for line in rig.log()) < 150
        wait_for(lambda: is_gone(run.guardian), what="the guardian's exit")
        return stays_off(rig, struck), result["detail"]


def kill_and_inspect(run, after):
    """SIGKILL `after` seconds into the run. Returns the seconds of samples that the file lacks."""
    run.wait_for(
        lambda status: status.t > 0 and all(one is not None for one in status.values.values())
    )
    # The quickest of these ties the run's clock to ours, and its delay counts against the run.
    sent = []
    for _ in range(5):
        sent.append(repr(time.time()))
        run.client.request("note", text=sent[-1])
    time.sleep(after)
    before = run.status()
    assert before and before.stop_reason is None, run.err
    killed = run.send("SIGKILL")
    run.process.wait()
    with closing(sqlite3.connect(run.run_file)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    with open_run(run.run_file) as recorded:
        numbers = [point.number for point in recorded.points()]
        assert numbers == list(range(1, max(before.points, len(numbers)) + 1))
        times = recorded.samples([])["t"]
        assert (times[1:] > times[:-1]).all()
        notes = [event for event in recorded.events() if event.message in sent]
        return killed + min(note.t - float(note.message) for note in notes) - times[-1]
