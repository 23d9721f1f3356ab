"""Other laboratories' files, against the values published with them."""

import numpy as np
import pytest
from support import shared

from labctl import units
from labctl.errors import InputError
from labctl.tables import ReadOptions, read_table


@pytest.mark.parametrize(
    ("file", "rows", "column", "first", "last"),
    [
        ("lvm/short.lvm", 10, "Excitation (Trigger)", 0.914018, 0.680572),
        ("lvm/short_new_line_end.lvm", 10, "excitation", 0.914018, 0.680572),
        ("lvm/multi_time_column.lvm", 3, "Voltage", -0.035229, -0.034191),
        ("lvm/with_comments.lvm", 9, "Pressão ABS.", 1.833787, 1.717152),
        ("lvm/uneven_comments.lvm", 16, "TC06 Diffuser", 447.224647, 447.170772),
        ("tdms/raw1.tdms", 2000, "First Channel", -0.18402661, 0.00091556),
        ("ned3-flowlab/FL-71-PSCS-power-supply.csv", 499, "Voltage", 35900, 23900),
        ("ned3-flowlab/FL-102-flow-loop.first10rows.lvm", 10, "#2", 79.918590, 79.918273),
        (
            "ned3-meeg54403/boiling-32_temp_heat_flux.txt",
            5049,
            "Temperature",
            88.08153835,
            189.156411,
        ),
        ("nrc/nrc_chf_public.csv", 24579, "CHF", 442, 1156.1),
        ("ned3-boilinglab/summary.csv", 4, "applied_power", 150, 250),
        ("tdms/Digital_Input.tdms", 20000, "#1", 0, 1),
    ],
)
def test_rows_and_first_channel(file, rows, column, first, last):
    table = read_table(shared(f"data/{file}"))
    assert len(table) == rows
    assert table.numbers(column)[[0, -1]] == pytest.approx([first, last], abs=1e-8)


@pytest.mark.parametrize(
    ("file", "step"),
    [
        ("lvm/short.lvm", 3.90625e-5),
        ("lvm/with_comments.lvm", 0.328878),
        ("tdms/raw1.tdms", 2e-5),
        ("ned3-flowlab/FL-71-PSCS-power-supply.csv", 1.0),
        ("boilerdata/results_2022-09-14T10-21-00.csv", 2.765194 - 0.131187),
    ],
)
def test_time_is_found(file, step):
    assert read_table(shared(f"data/{file}")).time()[:2] == pytest.approx([0, step])


def test_decimal_commas_of_the_dry_block():
    table = read_table(shared("data/calibration/dry-block.csv"))
    at_zero = table.numbers("JOFRA") == 0
    assert table.numbers("Droite")[at_zero].mean() == pytest.approx(0.72727, abs=1e-5)
    assert table.numbers("Temp Indoor")[0] == 2.568


def test_units_on_the_second_line_and_a_header_without_data():
    table = read_table(shared("data/nrc/nrc_chf_public.csv"))
    assert table.values("mass_flux", units.MASS_FLUX)[0] == 77.5
    assert table.values("Pressure (kPa)", units.PRESSURE)[0] == 1e5
    assert (table.values("inlet subcooling", units.ENTHALPY) < 0).sum() == 258
    assert np.isnan(table.numbers("CHF Result")).all()


def test_open_thermocouples_and_slow_channels():
    table = read_table(shared("data/lvm/uneven_comments.lvm"))
    assert table.over_range("TC16 Tube Top").all()
    assert np.isfinite(table.numbers("ColdFlow")).sum() == 4


def test_stacked_tests_are_refused_with_the_option_that_splits_them():
    path = shared("data/ned3-boilinglab/curves.csv")
    with pytest.raises(InputError, match=r'line 1076.*--where "test_id=Boiling-412"'):
        read_table(path).time()
    by_label = read_table(path, ReadOptions(where={"test_id": "Boiling-413"}))
    by_number = read_table(path, ReadOptions(part=2))
    assert by_label.lines.tolist() == by_number.lines.tolist()
    assert by_label.time()[-1] == pytest.approx(568.0, abs=0.5)
