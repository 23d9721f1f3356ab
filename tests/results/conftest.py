"""A small campaign in a run file, with names and notes that would be code in some other program."""

from types import SimpleNamespace

import numpy as np
import pytest

from labctl.config import Document, rig_from
from labctl.config.loading import rig_document
from labctl.records import Crisis, Curve, Event, Point
from labctl.reduction import Reducer
from labctl.runfile import RunWriter

NAMES = {
    "T_heater": "<script>alert(1)</script>",
    "T_in": "=1+1",
    "T_out": 'a"; drop table samples',
    "T_ambient": "$\\bad{$/point",
}
NOTES = ["=1+1", "<script>alert(2)</script>", 'a"; drop table points', "#N/A", "two\nlines °"]


@pytest.fixture(scope="session")
def campaign(tmp_path_factory):
    text = rig_document("chip-heater-c").text
    for old, new in NAMES.items():
        text = text.replace(f"[channels.{old}]", f"[channels.'{new}']")
    rig = rig_from(Document(text, "rig"))
    path = tmp_path_factory.mktemp("results") / "campaign.sqlite"
    protocol = '[steady]\nband = "0.07 K"\n[limits]\ntemperature = "140 °C"\n'
    rows, points = [], []
    with RunWriter.create(path, rig, text, protocol, simulated=True) as writer:
        for curve, mass_flux in enumerate((500.0, 1000.0), 1):
            start = len(rows) / 10
            for step in range(1, 5):
                means = _means(rig, mass_flux, power=60.0 * step * curve)
                first = len(rows)
                for row in range(first, first + 50):
                    rows.append(
                        [row / 10, *(value * (1 + 1e-5 * np.sin(row)) for value in means.values())]
                    )
                number = len(points) + 1
                point = Point(
                    *(number, curve, first / 10, rows[-1][0], number != 2, means),
                    setpoint=60.0 * step * curve,
                    note=NOTES[number % len(NOTES)],
                    pattern="bubbly" if step < 3 else "$x^{$ <b>",
                    excluded="a leak" if number == 3 else "",
                )
                points.append(Reducer(rig).reduce(means))
                writer.add_point(point)
                writer.set_result(number, points[-1])
            conditions = {
                "mass_flux": mass_flux,
                "outlet_pressure": 7.7e5,
                "inlet_temperature": 298.15,
            }
            chf = Crisis(2.3e6 * curve, 2.3e6 * curve, 2.4e6 * curve, "last-stable", 5e4)
            end = rows[-1][0]
            writer.set_curve(
                Curve(curve, conditions, start, end, "chf_slope", NOTES[1], end - 1, True, chf)
            )
            writer.set_burst(curve, {NAMES["T_heater"]: [(end - 1.5, 350.0), (end - 1, 360.0)]})
        rows[7][2] = None
        converted = sum(bool(one.scaling or one.calibration) for one in rig.channels.values())
        writer.add_rows(rows, [[row[0], *[0.012] * converted] for row in rows])
        for note in NOTES:
            writer.add_event(Event(1.0, "note", note))
    return SimpleNamespace(
        path=path,
        channels=list(rig.channels),
        samples=np.array(rows, dtype=float),
        results=points,
        notes=[NOTES[number % len(NOTES)] for number in range(1, 9)],
    )


def _means(rig, mass_flux, power):
    by_role = {
        "voltage": power / 4,
        "current": 4.0,
        "mass_flow": mass_flux * rig.section.flow_area,
        "wall": 308 + 0.17 * power,
        "inlet_temperature": 298.15,
        "outlet_temperature": 303.0,
        "inlet_pressure": 7.9e5,
        "outlet_pressure": 7.7e5,
    }
    return {name: by_role.get(channel.role, 295.0) for name, channel in rig.channels.items()}
