"""What people mistype at the command line, and what they are told."""

import pytest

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


def test_help_as_a_word(cli):
    assert cli("help", "off").out == cli("off", "--help").out
    assert "Commands:" in cli("help").out
