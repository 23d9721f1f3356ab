import math

import pytest
from wire_support import eventually, next_block, reading, stream_of

from labctl.errors import InputError, InstrumentError

BOX = {"driver": "scpi-meter", "timeout": "10 s"}
CHILLER = {"role": "receiver", "instrument": "box", "line": "SOUR:TEMP", "low": -30, "high": 20}


def scanner(profile, **inputs):
    changes = {"instruments.box": BOX | {"profile": profile}}
    for name, input_ in inputs.items():
        changes |= {f"channels.{name}.instrument": "box", f"channels.{name}.input": input_}
    return changes


def truths(**values):
    return {f"simulation.channels.{name}.value": value for name, value in values.items()}


@pytest.mark.parametrize(
    ("profile", "expected"),
    [
        ("keysight-34970a", ["MEAS:TEMP? TC,K,(@102,110);MEAS:TEMP? TC,T,(@105)"]),
        ("hp-3852a", ["CONFMEAS TEMPK,102;CONFMEAS TEMPT,105;CONFMEAS TEMPK,110"]),
    ],
)
def test_a_scan_gives_each_channel_its_own_reading(wire, profile, expected):
    rig = wire(
        scanner(profile, T_in="110", T_out="102", T_ambient="105")
        | truths(T_in="10 °C", T_out="20 °C", T_ambient="-30 °C")
    )
    (stream,) = rig.open("box").streams()
    rig.servers["box"].transcript.clear()
    values = dict(zip(stream.channels, next_block(stream).values, strict=True))
    assert [";".join(rig.servers["box"].transcript)] == expected
    for name, kelvin in {"T_in": 283.15, "T_out": 293.15, "T_ambient": 243.15}.items():
        assert values[name] == [pytest.approx(kelvin, abs=0.1)]


def test_a_scanners_overload_is_nan_and_its_current_is_in_amperes(wire):
    rig = wire(scanner("keysight-34970a", T_heater="101", p_in="121") | truths(p_in="6.01325 bar"))
    box = rig.open("box")
    rig.inject("sensor-open")
    assert math.isnan(reading(box, "T_heater"))
    assert reading(box, "p_in") == pytest.approx(0.012, rel=1e-3)


@pytest.mark.parametrize(
    ("input_", "commands", "query"),
    [
        ("power", {}, "MEAS:POW?"),
        ("MEAS:POW:AC? 1", {}, "MEAS:POW:AC? 1"),
        ("P", {"inputs": {"P": ":NUM:NORM:VAL? 3"}}, ":NUM:NORM:VAL? 3"),
    ],
)
def test_a_wattmeter_in_its_own_words_and_unit(wire, input_, commands, query):
    channel = {"role": "power", "instrument": "box", "input": input_, "options": {"unit": "kW"}}
    rig = wire(
        {"instruments.box": BOX | {"commands": commands}, "channels.P": channel} | truths(P="450 W")
    )
    assert reading(rig.open("box"), "P") == pytest.approx(450, rel=1e-3)
    assert rig.servers["box"].transcript[-1] == query
    unconverted = rig.open("box", {"channels.P.options": None})
    assert reading(unconverted, "P") == pytest.approx(0.45, rel=1e-3)


@pytest.mark.parametrize(
    ("commands", "sent"),
    [
        ({}, "SOUR:TEMP -12.5"),
        ({"set_point": "OUT_SP_00 {value}", "get_set_point": "IN_SP_00"}, None),
    ],
)
def test_a_set_point_is_read_back_and_left_alone_by_a_cut(wire, commands, sent):
    rig = wire({"instruments.box": BOX | {"commands": commands}, "outputs.receiver": CHILLER})
    box, server = rig.open("box"), rig.servers["box"]
    box.write("receiver", -12.5)
    assert (sent or "OUT_SP_00 -12.5") in server.transcript
    box.cut()
    box.switch_off()
    assert server.model.level("SOUR:TEMP") == -12.5
    server.model.write = lambda line, level: None
    with pytest.raises(InstrumentError, match=r"set to 5, but holds -12\.5"):
        box.write("receiver", 5.0)


def test_a_flow_meter_on_scpi_acts_out_the_meters_faults(wire):
    changes = scanner("generic", mass_flow="MEAS:FLOW?") | {"instruments.box.timeout": "0.3 s"}
    rig = wire(changes)
    stream = stream_of(rig.driver("box"), "mass_flow")
    for fault in ("meter-late-reply", "meter-silent"):
        assert eventually(stream.read).values[0][0] > 0
        rig.inject(fault)
        with pytest.raises(InstrumentError, match=r"box.*timed out"):
            stream.read()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (scanner("keysight-34970a", T_in="101);*RST;(@1"), r"channels\.T_in\.input.*its number"),
        (scanner("generic", T_in="MEAS?;*RST"), "no command to read"),
        (scanner("generic", T_in="temprature"), "Did you mean 'temperature'"),
        (scanner("hp-3852a", p_in="100"), "no command to read"),
        (
            scanner("generic", T_in="temperature") | {"channels.T_in.options": {"unit": "bar"}},
            r"options\.unit.*not a unit of temperature",
        ),
        (
            scanner("generic", T_in="temperature") | {"channels.T_in.options": {"unti": "K"}},
            "Did you mean 'unit'",
        ),
        (
            {"instruments.box": BOX, "outputs.receiver": CHILLER | {"line": "*RST;TEMP"}},
            "not a command's header",
        ),
    ],
)
def test_mistakes_are_found_without_a_connection(unopened, changes, words):
    with pytest.raises(InputError, match=words):
        unopened(changes)
