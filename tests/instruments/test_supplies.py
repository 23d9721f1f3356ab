import pytest
from wire_support import wait_for

from labctl.errors import InputError, InstrumentError

SCPI = {"instruments.supply.driver": "scpi-supply"}
UNPERMITTED = {"outputs.permit": None, "safety.accept_no_hardware_protection": True}


def settings(server):
    return [line for line in server.transcript if "?" not in line and line != "*CLS"]


def switched_on(rig, volts=20.0):
    supply = rig.open("supply")
    supply.apply(volts, 9.0)
    supply.switch_on()
    wait_for(lambda: supply.status().voltage > 0.9 * volts)
    return supply


def test_transcript_of_an_n5700(wire):
    rig = wire(UNPERMITTED)
    server, supply = rig.servers["supply"], rig.open("supply")
    assert list(server.transcript) == ["*IDN?"]
    supply.apply(40.0, 4.5)
    supply.switch_on()
    supply.switch_off()
    assert settings(server) == [
        *("VOLT:LIM:LOW 0", "OUTP:PON:STAT RST", "CURR:PROT:STAT OFF"),
        *("VOLT:PROT 44", "CURR 4.5", "VOLT 40"),
        *("OUTP OFF", "OUTP:PROT:CLE", "OUTP ON"),
        *("OUTP OFF", "VOLT 0"),
    ]
    server.transcript.clear()
    supply.status()
    assert list(server.transcript) == [
        *("OUTP?", "VOLT?", "CURR?", "STAT:QUES:COND?"),
        *("MEAS:VOLT?", "MEAS:CURR?"),
    ]


@pytest.mark.parametrize(
    ("identity", "ratings"),
    [
        ("Agilent Technologies,N5771A,US1,A.05.05,REV:E", (300, 5)),
        ("Keysight Technologies, N5767A, US2, B.1", (60, 25)),
    ],
)
def test_ratings_come_from_the_identity(wire, identity, ratings):
    rig = wire()
    rig.servers["supply"].identity = identity
    supply = rig.open("supply")
    assert (supply.max_voltage, supply.max_current) == ratings
    lowered = {"instruments.supply.max_voltage": "50 V", "instruments.supply.max_current": "99 A"}
    supply = rig.open("supply", lowered)
    assert (supply.max_voltage, supply.max_current) == (50, ratings[1])


def test_an_unknown_model_is_refused_but_can_be_switched_off(wire):
    rig = wire(UNPERMITTED)
    switched_on(rig)
    rig.servers["supply"].identity = "Rigol,DP832"
    with pytest.raises(InstrumentError, match=r"Rigol,DP832.*max_voltage"):
        rig.open("supply")
    rig.switch("supply").switch_off()
    assert not rig.servers["supply"].model.enabled


@pytest.mark.parametrize(("volts", "amperes"), [(6, 180), (12.5, 120), (40, 38), (600, 2.6)])
def test_protection_follows_the_voltage_up_and_down_over_the_whole_range(wire, volts, amperes):
    ratings = {"max_voltage": f"{volts} V", "max_current": f"{amperes} A"}
    rig = wire({f"simulation.supply.{key}": rating for key, rating in ratings.items()})
    supply, model = rig.open("supply"), rig.servers["supply"].model
    for share in (0, 1, 0.01, 0.5, 0.51, 0.97, 0.3, 0):
        supply.apply(share * volts, amperes)
        assert model.set_voltage == pytest.approx(share * volts)
        assert 1.05 * share <= model.over_voltage / volts <= 1.1 * share + 0.1 + 1e-9


def test_a_step_down_does_not_trip_on_the_output_that_is_still_falling(wire):
    rig = wire(UNPERMITTED | {"simulation.supply.delay": "0.5 s"})
    supply = switched_on(rig, 40.0)
    supply.apply(10.0, 9.0)
    supply.apply(9.0, 9.0)
    wait_for(lambda: supply.status().voltage < 9.5)
    supply.apply(9.0, 9.0)
    assert supply.status().on
    assert rig.servers["supply"].model.over_voltage < 13


def test_a_low_limit_and_auto_restart_left_by_someone_else_are_undone(wire):
    rig = wire()
    server = rig.servers["supply"]
    with rig.plant():
        server.model.program(voltage=50.0)
        server.low_limit, server.power_on = 40.0, "AUTO"
    rig.open("supply").apply(0.0, 1.0)
    assert (server.model.set_voltage, server.power_on) == (0, "RST")


def test_a_set_point_that_was_ignored_in_silence_is_an_error(wire):
    rig = wire()
    supply = rig.open("supply")
    supply.apply(50.0, 5.0)
    rig.servers["supply"].low_limit = 47.0
    with pytest.raises(InstrumentError, match=r"set to 48 V, but holds 50 V"):
        supply.apply(48.0, 5.0)
    supply.apply(48.0, 5.0)


def test_the_error_queue_is_read_but_anothers_error_is_not_blamed_on_us(wire):
    rig = wire()
    rig.servers["supply"].identity = "Agilent Technologies,N5771A,0,0,0"  # rated 300 V, not 150
    rig.servers["supply"].errors.append('-410,"Query INTERRUPTED"')
    supply = rig.open("supply")
    supply.apply(10.0, 1.0)
    with pytest.raises(InstrumentError, match=r"supply.*refused VOLT:PROT 220 with -222"):
        supply.apply(200.0, 1.0)


def test_a_trip_is_named_and_stays_until_switch_on(wire):
    rig = wire(UNPERMITTED | {"instruments.supply.trip_on_current": True})
    supply = switched_on(rig)
    supply.apply(20.0, 0.5)
    wait_for(lambda: not supply.status().on)
    assert supply.status().alarms == supply.status().alarms == ("over-current",)
    supply.apply(20.0, 5.0)
    assert not supply.status().on
    supply.switch_on()
    assert supply.status().on


def test_being_unregulated_is_an_alarm_only_if_it_lasts(wire):
    rig = wire(UNPERMITTED)
    supply, server = switched_on(rig), rig.servers["supply"]
    execute = server.execute
    server.execute = lambda header, text: "1024" if "QUES" in header else execute(header, text)
    assert supply.status().alarms == ()
    assert wait_for(lambda: supply.status().alarms) == ("unregulated",)


def test_a_supply_that_stays_on_is_not_reported_off(wire):
    rig = wire(UNPERMITTED)
    supply = switched_on(rig)
    rig.servers["supply"].model.switch = lambda on: None
    with pytest.raises(InstrumentError, match="still on"):
        supply.switch_off()


def test_an_n5700_does_not_pretend_to_have_a_watchdog(wire):
    with pytest.raises(InstrumentError, match="no watchdog"):
        wire().open("supply").arm_watchdog(5)


def test_genesys_gets_a_query_within_twenty_commands(wire):
    rig = wire(UNPERMITTED | SCPI | {"instruments.supply.profile": "genesys-lan"})
    supply = switched_on(rig)
    for volts in range(10):
        supply.apply(volts, 1.0)
    marks = "".join("?" if "?" in line else "." for line in rig.servers["supply"].transcript)
    assert 0 < max(map(len, marks.split("?"))) <= 20


@pytest.mark.parametrize(
    ("commands", "expected"),
    [
        (
            {  # a Siglent SPD: no protection to set, and on is a bit of a status word
                "set_voltage": "CH1:VOLT {value}", "set_current": "CH1:CURR {value}",
                "get_voltage": "CH1:VOLT?", "get_current": "CH1:CURR?", "set_protection": "",
                "on": "OUTP CH1,ON", "off": "OUTP CH1,OFF", "clear_protection": "",
                "measure_voltage": "MEAS:VOLT? CH1", "measure_current": "MEAS:CURR? CH1",
                "get_output": "SYST:STAT?", "output_mask": 16, "compound": False,
            },
            ["CH1:CURR 9", "CH1:VOLT 20", "OUTP CH1,OFF", "OUTP CH1,ON"],
        ),
        (
            {  # a Genesys on its serial port, which is not SCPI and answers OK
                "write_termination": "\r", "read_termination": "\r", "acknowledge": "OK",
                "opening": ["ADR 6"], "identify": "IDN?", "clear_errors": "", "get_error": "",
                "set_voltage": "PV {value}", "set_current": "PC {value}", "compound": False,
                "set_protection": "OVP {value}", "clear_protection": "", "on": "OUT 1",
                "off": "OUT 0", "get_output": "OUT?", "get_voltage": "PV?", "get_current": "PC?",
                "measure_voltage": "MV?", "measure_current": "MC?",
            },
            ["ADR 6", "OVP 30.5", "PC 9", "PV 20", "OUT 0", "OUT 1"],
        ),
    ],
    ids=["siglent", "genesys serial"],
)  # fmt: skip
def test_a_supply_is_described_in_the_rig_file_alone(wire, commands, expected):
    rig = wire(UNPERMITTED | SCPI | {"instruments.supply.commands": commands})
    supply = switched_on(rig)
    assert settings(rig.servers["supply"]) == expected
    assert supply.status().on
    supply.cut()
    supply.switch_off()
    assert not supply.status().on


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("address", "192.0.2.10", "not a VISA address"),
        ("profile", "genesis-lan", "Did you mean 'genesys-lan'"),
        ("commands", {"set_voltage": "VOLT"}, "no place for the value"),
        ("commands", {"off": ""}, r"commands\.off"),
        ("commands", {"off": "OUTP OFF\nOUTP ON"}, "one line"),
        ("commands", {"ratings": "GEN(("}, "two groups"),
        ("commands", {"set_voltage": "V{value:>9}"}, "number format"),
        ("commands", {"get_voltage": {"send": "V?", "reply": "(("}}, "no regular expression"),
        ("commands", {"get_voltage": ""}, "cannot be left empty"),
        ("device_id", "1;*RST", "a number or a letter"),
        ("parity", "even", r"supply\.parity"),
        ("address", "spy://COM1?file=x", "not a VISA address or a serial port"),
        ("commands", {"set_volts": "V {value}"}, "Did you mean 'set_voltage'"),
    ],
)
def test_mistakes_are_found_without_a_connection(unopened, key, value, words):
    with pytest.raises(InputError, match=words):
        unopened(SCPI | {f"instruments.supply.{key}": value})
