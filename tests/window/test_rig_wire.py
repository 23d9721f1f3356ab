"""The Rig and Commission pages with real processes, on a rig behind the real drivers."""

import tomllib
from pathlib import Path

import pytest
from hands_support import Hands
from window_support import sheet, until
from wire_support import serve

from gui.live.background import Calculator
from gui.rig.probing import probe
from labctl import connections
from labctl.config import rig_document, rig_from
from labctl.errors import InputError
from labctl.served import HEADING
from protocols.shutdown.locks import claim

PATIENT = [
    f"{key}=20 s"
    for key in (
        *("limits.stale", "limits.silent", "limits.frozen", "safety.watchdog"),
        *("instruments.supply.timeout", "instruments.daq.timeout"),
    )
]


@pytest.fixture
def bench(open_window, monkeypatch):
    monkeypatch.setattr(Calculator, "ask", lambda *_, **__: None)
    with serve(rig_document("pool-block", PATIENT)) as served:
        Path("rig.toml").write_text(HEADING + served.document.text, encoding="utf-8")
        hands = Hands(open_window())
        yield hands, hands.turn_to("Commission"), served


def is_on(served):
    with served.live.now() as simulation:
        return simulation.truth()["output_on"]


def test_commissioning_heats_only_once_agreed_and_ends_with_its_input(bench):
    """Stop closes the command's input, as the death of the window does."""
    hands, page, served = bench
    task = page.commissioning
    hands.press("Include the tasks that need hands")
    hands.press("Real rig")
    hands.press("Start…")
    assert "at most 40.0 W" in sheet(hands.window).text.text()
    assert not is_on(served) and not hands.window.body.setup.start.go.isEnabled()
    hands.answer("Heat the real rig")
    until(lambda: is_on(served))
    assert page.unfinished()
    hands.press("Stop", task)
    until(lambda: not task.going)
    assert not is_on(served)
    assert not task.result["ok"] and not task.apply.isVisible()
    assert task.guide.text.text() == "Commissioning was not finished"
    assert Path(task.result["record"]).is_file()


def test_a_bath_is_stepped_through_and_applied_with_one_click(bench):
    hands, page, served = bench
    guide = page.calibrating.guide
    hands.press("Calibrate")
    levels = {"first": "40", "last": "60", "step": "10", "sensors": "T_pool", "degree": "0"}
    hands.fill("options", steady_for="1", steady_within="0.5", **levels)
    hands.press("Real rig")
    hands.press("Start…")
    for level, reads in ((40, "40.5"), (50, "50.5 degC")):
        until(lambda level=level: f"to {level}.00 °C" in guide.text.text())
        with served.live.now() as simulation:
            simulation.set_bath(273.15 + level)
        hands.press("Done")
        until(guide.typed.isVisible)
        hands.enter(guide.typed, reads)
    hands.press("No more levels")
    hands.press("Apply to the rig")
    assert tomllib.loads(Path("rig.toml").read_text("utf-8"))["calibrations"] == ["sensors.toml"]
    assert tomllib.loads(Path("sensors.toml").read_text("utf-8"))["fit"]["simulated"]
    setup = hands.turn_to("Set up")
    offset, _ = until(lambda: setup.draft.rig.channels["T_pool"].calibration).coefficients
    assert offset == pytest.approx(0.5, abs=0.15)


def test_connections_are_tested_one_by_one_and_readings_follow_the_table(bench):
    hands, _, served = bench
    page = hands.turn_to("Rig")
    hands.press("Instruments")
    hands.fill("instruments.supply", address="")
    hands.press("Test all")
    tests = page.probe.tests
    until(lambda: len(tests) == 2 and all(status != "waiting" for status, _ in tests.values()))
    assert tests["supply"] == ("failed", "It has no address.")
    assert tests["daq"][0] == "ok" and "cDAQ" in tests["daq"][1]

    hands.press("Channels")
    hands.press("Read live")
    rows = page.form.pane("Channels").rows

    def reading(name):
        return rows.data(rows.index(rows.rows.index(name), 4))

    until(lambda: reading("p").endswith("bar"))
    assert float(reading("p").split()[0]) == pytest.approx(1.013, abs=0.03)
    assert reading("voltage") == "no reading"
    hands.cell("p")
    hands.fill("channels.p.scaling", high="4")
    until(lambda: reading("p").startswith("2.0"))
    assert not is_on(served)
    hands.turn_to("Set up")
    assert not page.probe.watching and not page.probe.readings


@pytest.mark.parametrize("name", ["pool-block", "cold-plate"])
def test_no_instrument_is_tried_while_a_run_holds_the_rig(name):
    """The second has a relay and no supply."""
    with serve(rig_document(name)) as served:
        document, said = served.document, []
        names = list(served.servers)
        run = claim(connections.build(document, rig_from(document)), None)
        with run, pytest.raises(InputError, match="held by another labctl"):
            probe(document, names[-1:], lambda **words: said.append(words), bool)
        assert said == []
