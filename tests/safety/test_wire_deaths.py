"""The heater goes off, and the data stay, whatever becomes of the processes."""

import json
import random
import socket
import sys

import pytest
from guardians import end_guardians, own_guardians
from safety.harness import is_gone, running, wire_rig
from safety.trials import BLOWS, guardian_notes, kill_and_inspect, kill_both, strike
from wire_support import wait_for

from labctl.config import Document
from labctl.errors import InstrumentError
from labctl.runfile import open_run
from protocols.shutdown.guardian_client import GuardianClient

TELL = """
import json, os, sys
with open(sys.argv[1], "a") as file:
    print(json.dumps([os.environ["LABCTL_EVENT"], os.environ["LABCTL_OFF_CONFIRMED"]]), file=file)
"""


@pytest.mark.parametrize("blow", BLOWS)
def test_off_within_a_second_with_no_permit_line_and_one_connection(tmp_path, blow):
    assert strike(tmp_path, blow, permit=False) < 1.0


def test_the_watchdog_acts_when_both_are_killed_and_the_next_run_starts_cleanly(tmp_path):
    with wire_rig(tmp_path) as rig:
        with running(rig.rig) as run:
            assert kill_both(rig, run) < 1.5  # the rig's watchdog is 1 s
        assert "supply" in rig.supplies_on()  # so it was the permit line
        with running(rig.rig, resume=True) as run:
            run.wait_heating()
            assert "supply was found on" in run.err


def test_a_killed_run_keeps_its_data_tells_the_user_and_resumes_at_once(tmp_path):
    told, chance = tmp_path / "told", random.Random(3)
    changes = {("safety", "notify"): [sys.executable, "-c", TELL, str(told)]}
    with wire_rig(tmp_path, changes=changes) as rig, running(rig.rig) as first:
        first.wait_for(lambda status: status.points >= 1)
        assert kill_and_inspect(first, chance.uniform(0.5, 2)) < 0.25
        with open_run(first.run_file) as recorded:
            kept = recorded.points()
        with running(rig.rig, resume=True) as second:
            second.wait_for(lambda status: status.points > len(kept))
            assert kill_and_inspect(second, chance.uniform(0.5, 2)) < 0.25
            wait_for(lambda: is_gone(second.guardian))
        assert not rig.supplies_on()
    with open_run(first.run_file) as recorded:
        assert [one.means for one in recorded.points()[: len(kept)]] == [one.means for one in kept]
        assert [event.kind for event in recorded.events()].count("seam") == 1
    assert [note.data["cause"] for note in guardian_notes(first.run_file)] == ["ended", "ended"]
    wait_for(lambda: told.exists() and told.read_text().count("\n") == 2)
    assert list(map(json.loads, told.read_text().splitlines())) == [["guardian", "true"]] * 2


def test_the_harness_ends_a_guardian_that_is_left_trying():
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        address = f"TCPIP0::127.0.0.1::{refusing.getsockname()[1]}::SOCKET"
        rig = '[heater]\nsupply = "supply"\n[instruments.supply]\ndriver = "keysight-n5700"\n'
        client = GuardianClient(Document(f'{rig}address = "{address}"', "rig.toml"), None)
        client.start()
        client.wait_ready()
        client.release(False)
        (guardian,) = own_guardians()
        end_guardians()
        wait_for(lambda: is_gone(guardian))


def test_a_guardian_that_cannot_start_says_why():
    rig = '[heater]\nsupply = "supply"\n[instruments.supply]\ndriver = "keysight-n570"'
    guardian = GuardianClient(Document(rig, "rig.toml"), None)
    guardian.start()
    with pytest.raises(InstrumentError, match=r"keysight-n570.*does not heat without it"):
        guardian.wait_ready()
    assert not guardian.alive()
    guardian.release(True)
