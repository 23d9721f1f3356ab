"""What people mistype at the command line, and what they are told."""

from pathlib import Path

import pytest

from labctl.config import Document

RUN = ("run", "boiling-curve", "--rig", "chip-heater-c", "--simulate")


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ((*RUN, "--set", "steady.band=0.1", "K"), '--set "steady.band=0.1 K"'),
        ((*RUN, "--set", "steady.band", "=", "0.1K"), '--set "steady.band=VALUE"'),
        (("predict", "chf", "--fluid", "R134a", "--pressure", "7", "bar"), '--pressure "7 bar"'),
    ],
)
def test_a_value_without_its_quotes(cli, typed, meant):
    outcome = cli(*typed)
    assert outcome.status == 2 and outcome.err.endswith(f"needs quotes: {meant}\n")


@pytest.mark.parametrize("word", ["lost.toml", "my rig/(1", "ramp", "2**", ""])
def test_a_name_after_a_number_is_not_taken_for_its_unit(cli, word):
    outcome = cli("run", "--seed", 1, word, "--rig", "chip-heater-c", "--simulate")
    assert outcome.status == 2 and "quotes" not in outcome.err


@pytest.mark.parametrize(
    ("typed", "remedy"),
    [
        (("run", "--rig", "chip-heater-c"), "a protocol file or one of: adiabatic, boiling-curve"),
        (("run", "chip-heater-c"), "a rig after --rig"),
        (("off", "--rig", "chip-heater-c"), "Give the rig file that the run uses"),
        (("report", "run.sqlite", "--out", "paper.pdf"), "End it with .html"),
    ],
)
def test_the_remedy_fits_the_command(cli, typed, remedy):
    outcome = cli(*typed)
    assert outcome.status == 2 and remedy in outcome.err


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("noise = 1.0", 'calibrations = ["mine.toml"]', "Move it above the first [table]"),
        ('material = "solder"', 'material = "aluminium"', "give its conductivity instead"),
        ("channels = 25", "channels = 25\nchannels = 18", "given twice"),
        ('subcooling = "5 K"', 'inlet_temperature = "60 °C"', "rig.toml, line"),
    ],
)
def test_a_slip_in_the_rig_file(cli, old, new, said):
    text = Document.find("chip-heater-c", "rig").text
    assert old in text
    Path("rig.toml").write_text(text.replace(old, new), encoding="utf-8")
    outcome = cli("check", "boiling-curve", "--rig", "rig.toml", "--simulate")
    assert outcome.status == 2 and said in " ".join(outcome.err.split())


def test_files_in_the_wrong_place(cli):
    cli("init", "mine")
    swapped = cli("check", "mine/rig.toml", "--rig", "mine/protocol.toml", "--simulate")
    assert swapped.err.count("The protocol comes first") == 2 and "unknown key" not in swapped.err
    assert "is a folder" in cli("check", "boiling-curve", "--rig", "mine", "--simulate").err


def test_a_sensor_beyond_the_heated_length(cli):
    outcome = cli("check", *RUN[1:], "--set", "channels.T_heater.position=32 mm")
    assert "T_heater is beyond the heated length" in " ".join(outcome.out.split())


def test_help_as_a_word(cli):
    assert cli("help", "off").out == cli("off", "--help").out
    assert "Commands:" in cli("help").out
