"""A short first day. The benchmark `journey` has the whole of it, on both rigs."""

import tomllib
from pathlib import Path

import pytest
from journey_support import journey


@pytest.mark.timeout(500)  # most of it is waiting, for which a busy computer takes long
def test_from_an_empty_folder_to_a_report(open_window, monkeypatch):
    opened = []
    monkeypatch.setattr("gui.review.files.show_file", opened.append)
    window = open_window()
    found = journey(window, "pool", whole=False)

    saved = tomllib.loads(Path("rig.toml").read_text(encoding="utf-8"))
    assert saved["section"]["footprint"] == "1 cm² ± 1 %"
    assert saved["channels"]["T2"]["depth"] == "6 mm"
    assert "calibrations" not in saved  # what was practised on the copy has not reached the rig
    assert found["readings"]["T_pool"] == pytest.approx(373.1, abs=1.5)
    assert found["readings"]["p"] == pytest.approx(1.013e5, rel=0.03)
    assert found["rig"].channels["T_pool"].calibration.coefficients[0] == pytest.approx(
        -0.104, abs=1e-3
    )
    assert [(one.stop_reason, one.off_confirmed) for one in found["curves"]] == [
        ("completed", True)
    ]
    powers = [point.result.values["power_W"] for point in found["points"]]
    assert powers == pytest.approx([15, 30], rel=0.05)
    assert "my pool (simulated)" in found["report"]
    assert "Simulated, not measured" in found["report"]
    assert window.windowTitle().startswith("SIMULATED")
    assert [path.name for path in opened] == ["report.html"]
