"""Supplies that take 55 to 85 ms a command, as real ones do. These tests count commands."""

import random
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from wire_support import eventually, wait_for

from drivers.scpi import headroom
from drivers.scpi.rotation import Rotation
from labctl.errors import InstrumentError

UNPERMITTED = {"outputs.permit": None, "safety.accept_no_hardware_protection": True}


def heating(wire, changes=None, seconds=0.02, **options):
    """A supply at 20 V that has just become slow."""
    rig = wire(UNPERMITTED | (changes or {}), **options)
    supply, server = rig.open("supply"), rig.servers["supply"]
    supply.apply(20.0, 2.6)
    supply.switch_on()
    wait_for(lambda: supply.status().voltage > 19.9)
    server.model.command_time = seconds
    supply.status()
    server.transcript.clear()
    return rig, supply, server


def test_the_server_works_on_one_command_at_a_time_across_connections(wire):
    server = wire({"simulation.supply.command_time": None}).servers["supply"]
    address = ("127.0.0.1", server.listener.port)
    with socket.create_connection(address) as one, socket.create_connection(address) as other:
        began = time.monotonic()
        one.sendall(b"VOLT 1;:VOLT?;:CURR?\n")
        other.sendall(b"*IDN?\n")
        assert one.recv(99) == b"1;0\n"
        assert b"N5770A" in other.recv(99)
        assert time.monotonic() - began > 0.95 * (3 * 0.055 + 0.13)


def test_the_default_timeout_is_enough_at_85_ms(wire):
    slow = {"simulation.supply.command_time": "85 ms", "instruments.supply.timeout": None}
    supply = wire(UNPERMITTED | slow).open("supply")
    supply.apply(20.0, 4.0)
    supply.switch_on()
    assert supply.status()[::3] == (True, 20)


def test_a_trim_is_three_commands_and_no_change_is_none(wire):
    _, supply, server = heating(wire)
    for volts in (20.05, 20.05, 20.1):
        supply.apply(volts, 0.13 * volts)
    assert list(server.transcript) == [
        "VOLT?",
        "VOLT 20.05",
        "VOLT?",
        "VOLT?",
        "VOLT 20.1",
        "VOLT?",
    ]


def test_a_poll_is_short_and_never_contradicts_a_setting(wire):
    _, supply, server = heating(wire)
    for _ in range(6):
        assert supply.status().on
    assert list(server.transcript).count("MEAS:CURR?") == 6
    assert len(server.transcript) < 6 * 4
    supply.apply(21.0, 5.0)
    assert supply.status()[3:] == (21, 5, ())
    supply.cut()
    assert not supply.status().on


@pytest.mark.parametrize("pause", [0.0, 0.1, 0.33])
def test_no_state_grows_older_than_about_a_second_at_85_ms(pause):
    rotation, now, asked = Rotation({"output": 0.8, "voltage": 0.8, "alarms": 0.8}), 0.0, 0
    for _ in range(100):
        due = rotation.due(now)
        for state in due:
            rotation.note(state, now, now)
        now += 0.085 * (2 + len(due))
        assert now - min(rotation.values.values()) < 1.15
        now, asked = now + pause, asked + len(due)
    assert asked < (105 if pause == 0 else 200)


def test_a_hand_on_the_knob_just_before_a_trim_is_still_seen(wire):
    rig, supply, server = heating(wire)
    with rig.plant():
        server.model.program(voltage=21.0)
    supply.apply(20.05, 2.6)
    for _ in range(2):
        (alarm,) = supply.status().alarms
        assert "someone else, from 20.00 V to 21.00 V" in alarm
    assert server.model.set_voltage == 20.05
    supply.switch_off()
    assert supply.status().alarms == ()


def meddle(server, header, *, volts, hang_up):
    """Once, just after that command: set `volts`, and perhaps lose the next reply."""
    execute = server.execute

    def lose_the_reply(given, text):
        server.execute = execute
        server.listener.drop_clients()

    def turn_the_knob(given, text):
        reply = execute(given, text)
        if given == header:
            server.execute = lose_the_reply if hang_up else execute
            server.model.program(voltage=volts)
        return reply

    server.execute = turn_the_knob


@pytest.mark.parametrize(
    ("header", "hang_up"), [("VOLT:PROT", False), ("CURR", False), ("VOLT", False), ("VOLT", True)]
)
def test_a_hand_on_the_knob_during_a_step_is_seen(wire, header, hang_up):
    _, supply, server = heating(wire, seconds=0)
    meddle(server, header, volts=21.0, hang_up=hang_up)
    if header == "VOLT":
        with pytest.raises(InstrumentError):
            supply.apply(30.0, 4.0)
    supply.apply(30.0, 4.0)
    (alarm,) = supply.status().alarms
    assert "changed by someone else" in alarm and "to 21.00 V" in alarm
    assert server.model.set_voltage == 30


@pytest.mark.parametrize("left_at", [20.0, 20.5], ids=["lost", "arrived"])
def test_a_write_that_was_cut_off_is_blamed_on_nobody_and_its_retry_is_short(wire, left_at):
    _, supply, server = heating(wire, seconds=0)
    meddle(server, "VOLT", volts=left_at, hang_up=True)
    with pytest.raises(InstrumentError):
        supply.apply(20.5, 2.6)
    assert supply.status().set_voltage == left_at
    server.transcript.clear()
    supply.apply(20.5, 2.6)
    assert len(server.transcript) <= 7
    status = supply.status()
    assert (status.set_voltage, status.alarms) == (20.5, ())


def test_a_supply_that_is_off_after_a_break_of_the_link_is_prepared_again(wire):
    rig, supply, server = heating(wire, seconds=0)
    with rig.plant():
        server.model.switch(False)
        server.power_on = "AUTO"
    server.listener.drop_clients()
    eventually(lambda: supply.apply(20.5, 2.6))
    assert server.power_on == "RST"


def test_a_supply_that_trips_is_reported_off_together_with_the_cause(wire):
    rig, supply, server = heating(wire)
    with rig.plant():
        server.model.program(over_voltage=10.0)
    status = wait_for(lambda: (status := supply.status()).voltage < 1 and status)
    assert (status.on, status.alarms) == (False, ("over-voltage",))


@pytest.mark.parametrize("one_connection", [False, True])
def test_off_waits_behind_one_command_and_the_call_gives_up(wire, one_connection):
    _, supply, server = heating(wire, seconds=0.055, one_connection=one_connection)
    executed, execute = [], server.execute
    server.execute = lambda header, text: executed.append(header + text) or execute(header, text)
    with ThreadPoolExecutor() as pool:
        stepping = pool.submit(supply.apply, 60.0, 8.0)
        wait_for(lambda: any(line.startswith("VOLT:PROT ") for line in list(server.transcript)))
        supply.cut()
        done = len(executed)
        with pytest.raises(InstrumentError, match="gave up"):
            stepping.result(30)
    wait_for(lambda: not server.model.enabled)
    assert executed.index("OUTPOFF") <= done + 1
    assert server.model.set_voltage == 20


def test_off_is_the_first_command_of_a_new_connection(wire):
    rig, _, server = heating(wire)
    rig.switch("supply").switch_off()
    assert list(server.transcript) == ["OUTP OFF", "*IDN?", "OUTP?", "VOLT 0", "VOLT?"]


def test_the_current_limit_rarely_changes_and_is_never_above_the_one_asked_for():
    noise, held, changes = random.Random(1), None, 0
    for step in range(1000):
        drawn = 2 * (1 - 1e-4 * step + noise.gauss(0, 1e-3))
        limit = headroom.current_limit(1.3 * drawn, held, drawn)
        assert 1.15 * drawn < limit <= 1.3 * drawn
        held, changes = limit, changes + (limit != held)
    assert changes < 10
    assert headroom.current_limit(10.0, 9.5, 9.7) == 10
