"""Workbooks, TDMS and LVM files, written by other libraries or by hand."""

from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from nptdms import ChannelObject, TdmsWriter

from labctl import units
from labctl.errors import InputError
from labctl.tables import ReadOptions, read_table


def test_workbook_with_a_cover_sheet_dates_and_numbers_as_text(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Measurements of May"])
    start = datetime(2024, 5, 2, 23, 59, 59)
    for title, first in (("Run 1", 1.234), ("Run 2", 7)):
        sheet = book.create_sheet(title)
        for row in (["Rig B"], [], ["when", "p", "q"], [None, "bar", "W"]):
            sheet.append(row)
        sheet.append([start, first, "2,5"])
        sheet.append([start + timedelta(seconds=1.5), "#N/A", "3,5"])
    book.save(path := tmp_path / "book.xlsx")
    table = read_table(path)
    assert table.time() == pytest.approx([0, 1.5])
    assert table.values("p", units.PRESSURE) == pytest.approx([1.234e5, np.nan], nan_ok=True)
    assert table.numbers("q").tolist() == [2.5, 3.5]
    assert table.place(0) == "sheet 'Run 1' row 5"
    assert "'Run 2'" in " ".join(table.notes)
    assert read_table(path, ReadOptions(sheet="run 2")).numbers("p")[0] == 7
    with pytest.raises(InputError, match="Did you mean 'Run"):
        read_table(path, ReadOptions(sheet="Run 3"))


@pytest.fixture
def two_rates(tmp_path):
    with TdmsWriter(path := tmp_path / "log.tdms") as writer:
        for _ in range(2):
            slow = ChannelObject("g", "slow", np.array([5.0, 6.0]), {"wf_increment": 0.2})
            fast = ChannelObject(
                "g", "fast", np.arange(4.0), {"wf_increment": 0.1, "unit_string": "mV"}
            )
            writer.write_segment([slow, fast])
    return path


def test_tdms_channels_at_two_rates_keep_their_own_times(two_rates):
    table = read_table(two_rates)
    assert table.time() == pytest.approx(np.arange(8) / 10)
    assert table.numbers("slow")[:4] == pytest.approx([5, np.nan, 6, np.nan], nan_ok=True)
    assert table.values("fast", units.VOLTAGE)[3] == pytest.approx(0.003)


def test_tdms_cut_short(two_rates):
    two_rates.write_bytes(two_rates.read_bytes()[:-12])
    table = read_table(two_rates)
    assert table.numbers("fast")[:4].tolist() == [0, 1, 2, 3]
    assert "cut short" in table.notes[0]


def test_lvm_segments_start_at_their_own_times(read):
    def segment(clock, *values):
        keys = f"Channels,1\nDate,2024/05/02\nTime,{clock}\nY_Unit_Label,Deg C\nX0,0\nDelta_X,0.5\n"
        return (
            keys
            + "***End_of_Header***\nX_Value,wall,Comment\n"
            + "".join(f",{v}\n" for v in values)
        )

    header = "LabVIEW Measurement,\nSeparator,Comma\nDecimal_Separator,.\n***End_of_Header***\n\n"
    table = read(header + segment("10:00:00.25", 20.5, "NaN") + segment("10:00:10.25", 22.5, 23.5))
    assert table.time().tolist() == [0, 0.5, 10, 10.5]
    assert table.values("wall", units.TEMPERATURE)[-1] == pytest.approx(296.65)
