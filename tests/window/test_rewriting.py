"""An edited file says what the forms say, and has every comment that it had."""

import re
import tomllib
from copy import deepcopy

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gui.forms.draft import Draft, at
from gui.rig.ceilings import entries
from gui.rig.draft import RigDraft
from labctl.config import Document

AWKWARD = """\
# above everything
name = "a # that is no comment"   # of the name
section.length = "10 mm"          # a dotted key
layers = [                        # of the list
    { material = "silicon" },     # the first
    # between
    { material = "copper" },      # the second
]

[channels]
U = { role = "voltage" }          # on one line

[[sequence]]                      # warm up
do = "hold"

[limits]                          # in between
power = "800 W"

[[sequence]]
do = "ramp-up"                    # the curve

[channels.T]                      # out of order
role = "wall"
# at the end
"""
COMMENTS = re.findall(r"# (?!that is no)(.*)", AWKWARD)
VALUES = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-5, 5),
    st.text(st.characters(codec="utf-8"), max_size=6),
    st.sampled_from([{}, {"a b": {"c": 1}}, ["1 K", "2 K"], [{"do": "x"}, {"do": "y"}]]),
)


def keys_of(data, key=()):
    for name, value in data.items() if isinstance(data, dict) else enumerate(data):
        yield (*key, name)
        if isinstance(value, dict | list):
            yield from keys_of(value, (*key, name))
    if isinstance(data, dict):
        yield (*key, "new")


@settings(max_examples=30)
@given(st.data())
def test_any_edits_are_read_back_and_lose_no_comment(data):
    draft = Draft(Document(AWKWARD, "awkward"))
    for _ in range(data.draw(st.integers(1, 4))):
        key = data.draw(st.sampled_from(list(keys_of(draft.data))))
        if isinstance(held := at(draft.data, key), list) and data.draw(st.booleans()):
            draft.set(key, held[::-1])
        else:
            draft.set(key, deepcopy(data.draw(VALUES)))
    text = draft.document.text
    assert tomllib.loads(text) == draft.data
    assert [comment for comment in COMMENTS if f"# {comment}" not in text] == []


@pytest.mark.parametrize("rig", ["split-flow", "pool-block"])
def test_an_edit_changes_its_own_line_and_no_other(rig):
    draft = RigDraft(Document.find(rig, "rig"))
    draft.set(("limits", "power"), "123 W")
    lines = zip(draft.saved.text.split("\n"), draft.document.text.split("\n"), strict=True)
    ((before, after),) = [pair for pair in lines if pair[0] != pair[1]]
    assert after == re.sub('".*?"', '"123 W"', before, count=1)


def test_a_step_that_is_moved_takes_its_comments_along():
    text = '[[sequence]]\ndo = "a"  # first\n\n[[sequence]]\ndo = "b"  # second\n'
    draft = Draft(Document(text, "protocol"))
    draft.set(("sequence",), draft.value(("sequence",))[::-1])
    assert re.findall("do = .*", draft.document.text) == ['do = "b"  # second', 'do = "a"  # first']


def test_what_is_renamed_keeps_its_place_and_its_users():
    draft = RigDraft(Document.find("chip-heater-c", "rig"))
    draft.set(("channels", "P"), {"role": "power", "formula": "V * current + 0 V * 1 A"})
    draft.rename("channels", "voltage", "V")
    draft.rename("channels", "V", "U")
    draft.rename("instruments", "supply", "big supply")
    draft.rename("outputs", "pump", "gear pump")
    rig = draft.judge().rig
    assert (next(iter(rig.channels)), rig.heater.supply) == ("U", "big supply")
    assert rig.channels["P"].formula == "U * current + 0 V * 1 A"
    assert rig.loops.flow.output == "gear pump"
    assert re.search(r'\[outputs\."gear pump"\] +# 0 to 10 V', draft.document.text)


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        (("limits", "temperature"), "424 K", "limits.temperature: from 150 °C to 424 K"),
        (("limits", "temperature"), "300 degF", None),  # 148.9 °C
        (("limits", "temperature"), None, None),  # the default is the same
        (("limits", "power"), "0.9 kW", "limits.power: from 800 W to 0.9 kW"),
        (("limits", "power"), "lots", "limits.power: from 800 W to lots"),
        (("limits", "step"), None, "to no ceiling"),
        (("limits", "damage"), "170 °C", "limits.damage: from 160"),
        (("limits", "heat_flux"), "500 W/cm2", None),
        (("limits",), None, "limits.power"),
        (("channels", "T_preheater", "limit"), "95 °C", "T_preheater.limit: from 90 °C to 95 °C"),
        (("channels", "T_preheater"), None, "T_preheater.limit: from 90 °C to no ceiling"),
        (("channels", "T_heater", "role"), "other", "no longer guarded"),
        (("outputs", "permit"), None, "no longer cuts"),
        (("safety", "accept_no_hardware_protection"), True, "if the computer dies"),
        (("section", "length"), "20 mm", None),
    ],
)
def test_what_counts_as_raising_a_ceiling(tmp_path, key, value, said):
    (path := tmp_path / "rig.toml").write_text(Document.find("chip-heater-c", "rig").text, "utf-8")
    draft = RigDraft(Document.read(path))
    draft.rename("channels", "T_heater", "T_chip")  # which alone takes nothing away
    draft.set(tuple("T_chip" if part == "T_heater" else part for part in key), value)
    assert "T_chip" in entries(draft.data, "channels")
    assert said in " ".join(draft.risks()) if said else draft.risks() == []


def test_a_table_that_is_spread_over_the_file_can_be_emptied():
    draft = Draft(Document(AWKWARD, "awkward"))
    draft.set(("channels",), {})
    assert tomllib.loads(draft.document.text) == draft.data
