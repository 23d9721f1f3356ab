import csv
import json
from importlib.metadata import EntryPoint
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from labctl import plugins
from labctl.analysis.prediction import predict
from labctl.analysis.sections import rig_chf, rig_htc
from labctl.config import load_rig
from labctl.correlations.catalogue import PUBLISHED
from labctl.errors import InputError

HEADER = "fluid,pressure [bar],mass_flux [kg/m2s],diameter [mm],length [mm],subcooling [K]\n"
# One of Wojtan et al.'s conditions. Computed apart: Katto-Ohno 158,225 and Wojtan 135,190 W/m².
ROW = "R134a,7.701963,500,0.5,70,8\n"
TUBE = {"fluid": "R134a", "pressure": 770196.3, "mass_flux": 500, "diameter": 5e-4, "length": 0.07}
OPTIONS = ("--fluid", "r-134a", "--saturation-temperature", "30 °C", "--mass-flux", "500 kg/m2s")
OPTIONS += ("--diameter", "0.5 mm", "--length", "7 cm")


def write(text, name="table.csv"):
    Path(name).write_text(text, encoding="utf-8")
    return name


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("subcooling [K]", "8"),
        ("subcooling (C)", "8"),
        ("Subcooling [degF]", "14.4"),
        ("subcooling [kJ/kg]", "11.4245"),
        ("inlet_quality", "-0.0660006"),
        ("inlet_quality [%]", "-6.60006"),
        ("T_in [degC]", "22"),
    ],
)
def test_the_inlet_can_be_stated_in_any_way(cli, header, value):
    path = write(HEADER.replace("subcooling [K]", header) + ROW.replace(",8\n", f",{value}\n"))
    (row,) = cli("predict", "chf", path, "--method", "katto-ohno", "--json").json["rows"]
    assert row["chf_W_m2"] == approx(158_225, rel=1e-4)
    assert row["in_range"] is False
    assert row["out_of_range"] == "heated diameter outside 1 to 38 mm"


def test_a_mapped_column_outranks_its_rivals(cli):
    path = write(HEADER.replace("\n", ",mine [C]\n") + ROW.replace(",8\n", ",1,22\n"))
    asked = ("--method", "katto-ohno", "--column", "inlet_temperature=mine", "--json")
    assert cli("predict", "chf", path, *asked).json["rows"][0]["chf_W_m2"] == approx(158_225, 1e-4)


def test_one_condition_takes_the_best_method_in_range_and_names_it(cli):
    outcome = cli("predict", "chf", *OPTIONS, "--subcooling", "11.4 kJ/kg")
    assert all(text in outcome.out for text in ("wojtan", "13.52", "In range"))
    outcome = cli("predict", "chf", *OPTIONS, "--method", "Qu_Mudawar")
    assert "OUT OF RANGE" in outcome.out
    assert "the outlet quality would be above 1" in " ".join(outcome.out.split())


def test_a_bad_row_gives_null_and_a_reason_and_the_others_go_on(cli):
    bad = {
        "unobtainium,7.7,500,0.5,70,8": "is not a fluid",
        ",7.7,500,0.5,70,8": "fluid is missing",
        "R134a,77,500,0.5,70,8": "no saturation state at 77 bar",
        "R134a,,500,0.5,70,8": "pressure is missing",
        "R134a,7.7,-500,0.5,70,8": "mass_flux must be above zero",
        "R134a,7.7,fast,0.5,70,8": "'fast' is not a number",
        "R134a,7.7,500,0,70,8": "diameter must be above zero",
        "R134a,7.7,500,0.5,70,": "subcooling or inlet quality is missing",
        "R134a,7.7,500,0.5,70,400": "no liquid at",
        "OrthoHydrogen,1,500,0.5,70,2": "no surface_tension",
    }
    path = write(HEADER + "".join(f"{line}\n" for line in bad) + ROW)
    outcome = cli("predict", "chf", path, "--method", "katto-ohno", "--json")
    *rows, good = outcome.json["rows"]
    assert (outcome.status, good["chf_W_m2"]) == (0, approx(158_225, rel=1e-4))
    for row, reason in zip(rows, bad.values(), strict=True):
        assert (row["chf_W_m2"], row["in_range"]) == (None, False)
        assert reason in row["reason"]
    assert (
        "0 in range, 1 out of range, 10 not computed"
        in cli("predict", "chf", path, "--method", "katto-ohno").out
    )


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        ("mass_flux", "flow", (), "there is no column mass_flux"),
        ("subcooling", "other", (), "no column subcooling or inlet_quality"),
        (" [bar]", "", (), "column 'pressure' has no unit"),
        ("[bar]", "[mm]", (), "not a unit of pressure"),
        ("", "", ("--method", "katto-ono"), "Did you mean 'katto-ohno'?"),
        ("", "", ("--method", "cooper"), "predicts heat transfer"),
        ("", "", ("--fluid", "water"), "the table names its fluids"),
        ("", "", ("--subcooling", "5 K", "--inlet-quality", "0"), "both"),
        ("", "", ("--length", "5"), "has no unit"),
        ("", "", ("--out", "table.csv"), "never overwrites"),
    ],
)
def test_bad_input_is_explained(cli, old, new, options, message):
    text = HEADER.replace(old, new) + ROW
    outcome = cli("predict", "chf", write(text), *options)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert Path("table.csv").read_text(encoding="utf-8") == text


def test_a_table_may_mix_shapes_and_gives_footprint_flux(cli):
    header = HEADER.replace("\n", ",width [mm],height [mm],fin_width [mm]\n")
    # 4 w H / (w + 2 H) = 0.5 mm, and the wall is three times the footprint.
    rectangle = "R134a,7.701963,500,,70,8,0.3,0.75,0.3\n"
    path = write(header + ROW + rectangle)
    tube, sink = cli("predict", "chf", path, "--method", "wojtan", "--json").json["rows"]
    assert [tube["chf_W_m2"], sink["chf_W_m2"]] == approx([135_190] * 2, rel=1e-4)
    assert (tube["footprint_chf_W_m2"], sink["footprint_chf_W_m2"]) == (None, approx(405_571, 1e-4))


def test_out_keeps_the_rows_own_columns_as_text(cli):
    path = write(HEADER.replace("\n", ",note\n") + ROW.replace("\n", ",=1+1\n"))
    assert cli("predict", "chf", path, "--out", "out.csv").status == 0
    (row,) = csv.DictReader(Path("out.csv").read_text(encoding="utf-8-sig").splitlines())
    assert (row["note"], row["method"], row["in_range"]) == ("'=1+1", "wojtan", "true")
    assert float(row["chf_W_m2"]) == approx(135_190, rel=1e-4)


def test_a_fluid_table_serves_the_fluid_that_it_names(cli):
    write("T [C],surface_tension [mN/m]\n20,11\n60,7\n", "sigma.csv")
    path = write(HEADER + ROW + "Novec649,1,500,0.5,70,8\n")
    assert "NAME=FILE" in cli("predict", "chf", path, "--fluid-table", "sigma.csv").err
    asked = ("--method", "wojtan", "--fluid-table", "novec-649=sigma.csv", "--json")
    known, patched = cli("predict", "chf", path, *asked).json["rows"]
    assert known["chf_W_m2"] == approx(135_190, rel=1e-4)
    assert patched["chf_W_m2"] > 0


def test_heat_transfer_and_friction_by_command(cli):
    local = ("--quality", "0.3", "--heat-flux", "10 W/cm2", "--json")
    (row,) = cli("predict", "htc", *OPTIONS, *local, "--method", "cooper").json["rows"]
    assert row["htc_W_m2K"] == approx(11_946, rel=1e-3)
    (row,) = cli("predict", "dp", *OPTIONS, *local, "--method", "homogeneous").json["rows"]
    # v = 0.008582 m³/kg, µ = 131.8 µPa s, Re = 1897
    assert row["dpdz_Pa_m"] == approx(2 * 0.079 * 1897**-0.25 * 500**2 * 0.008582 / 5e-4, rel=1e-3)
    found = predict("htc", quality=[-0.1, 0, 0.5, 1.2], heat_flux=1e5, **TUBE)
    assert np.isnan(found.values).tolist() == [True, False, False, True]


def test_the_outlet_form_without_an_outlet_quality_is_the_inlet_form():
    forms = [
        predict("chf", method=f"hall-mudawar-2000-{form}", subcooling=20, **TUBE).values
        for form in ("inlet", "outlet")
    ]
    assert forms[0] == approx(forms[1])
    with pytest.raises(InputError, match="no outlet_quality or subcooling"):
        predict("chf", method="hall-mudawar-2000-outlet", **TUBE)


NUMBERS = st.floats() | st.floats(1e-4, 1) | st.floats(1e2, 1e6)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@given(st.sampled_from(PUBLISHED), st.lists(NUMBERS, min_size=6, max_size=6))
def test_any_numbers_give_a_positive_value_or_a_reason(method, numbers):
    names = ("mass_flux", "diameter", "length", "inlet_quality", "quality", "heat_flux")
    conditions = TUBE | {"contact_angle": 45.0} | dict(zip(names, numbers, strict=True))
    (row,) = rows = predict(method.quantity, method=method, **conditions).rows()
    value = next(iter(row.values()))
    assert value > 0 if row["reason"] is None else (value, row["in_range"]) == (None, False)
    json.dumps(rows, allow_nan=False)


def test_the_list_has_every_method_with_its_status_and_range(cli):
    methods = cli("predict", "--list", "--json").json["methods"]
    experimental = {one["name"] for one in methods if one["status"] == "experimental"}
    assert len(methods) == len(PUBLISHED)
    assert {"revellin-thome", "ong-thome", "mahmoud-karayiannis"} <= experimental
    listing = cli("predict", "chf", "--list").out
    assert "heated diameter 1 to 38 mm" in listing
    assert "bertsch" not in listing


def test_a_laboratory_installs_its_own_method(cli, monkeypatch, tmp_path):
    write(
        "from labctl.correlations.method import Method, Range\n"
        "def boiling(flow, number=0.002):\n"
        "    return number * flow.evaporation_flux\n"
        "good = Method('', 'chf', boiling, ranges=(Range('mass_flux', 100, 400),))\n"
        "broken = Method('', 'chf', lambda flow: 1 / 0)\n",
        "lab_methods.py",
    )
    monkeypatch.syspath_prepend(tmp_path)
    points = {
        name: EntryPoint(name, f"lab_methods:{name}", "labctl.methods")
        for name in ("good", "broken", "absent")
    }
    monkeypatch.setattr(plugins, "installed", lambda group: points)
    (row,) = cli("predict", "chf", *OPTIONS, "--method", "good", "--json").json["rows"]
    assert (row["chf_W_m2"], row["in_range"]) == (approx(173_096, rel=1e-4), False)
    assert "ZeroDivisionError" in cli("predict", "chf", *OPTIONS, "--method", "broken").err
    listing = cli("predict", "--list", "--json").json
    assert listing["methods"][-1]["coefficients"] == {"number": 0.002}
    assert "'absent' could not be loaded" in listing["notes"][0]


def test_a_rigs_chf_is_footprint_flux_from_a_flagged_fallback():
    rig = load_rig("chip-heater-c", None)
    section = rig.section
    width, height = section.width.value, section.height.value
    sizes = {"diameter": 4 * width * height / (width + 2 * height), "length": 0.01}
    wall = predict("chf", method="katto-ohno", subcooling=5, **TUBE | sizes).values[0]
    found = rig_chf(rig, 500, 770196.3, 298.15)
    assert (found.method, found.in_range) == ("katto-ohno", False)
    heat = wall * section.channels * (width + 2 * height) * 0.01
    assert found.value * section.footprint_area == approx(heat, rel=1e-5)
    assert rig_chf(rig, np.nan, 7.7, 300).value is None


@pytest.mark.parametrize(("inlet", "in_range"), [(273.15, True), (303.15, False)])
def test_a_subcooled_heat_sink_gets_lee_and_mudawar(inlet, in_range):
    found = rig_chf(load_rig("subcooled-3", None), 1341 if in_range else 3000, 1.15e5, inlet)
    assert (found.method, found.in_range) == ("lee-mudawar-1999", in_range)
    if in_range:
        assert found.value == approx(325.8e4, rel=0.2)  # their point 8


def test_a_sections_coefficient_is_the_mean_of_25_cells_with_cooper_where_subcooled():
    rig = load_rig("chip-heater-c", None)
    width, height = rig.section.width.value, rig.section.height.value
    wall_flux = (
        3e6 * rig.section.footprint_area / (rig.section.channels * (width + 2 * height) * 0.01)
    )
    rise = wall_flux * (width + 2 * height) * 0.01 / (870 * width * height * 173_096)
    quality = -0.0660006 + rise * (np.arange(25) + 0.5) / 25
    cells = {"fluid": "R134a", "pressure": 770196.3, "mass_flux": 870, "heat_flux": wall_flux}
    cells |= {"width": width, "height": height, "length": 0.01, "quality": quality}
    bertsch, cooper = (
        predict("htc", method=name, **cells).values for name in ("bertsch", "cooper")
    )
    found = rig_htc(rig, 870, 770196.3, 295.15, 3e6)
    assert found.value == approx(np.where(quality < 0, cooper, bertsch).mean(), rel=1e-5)
    assert found.in_range
    assert rig_htc(rig, 100, 770196.3, 295.15, 3e6)[::3] == (None, "the outlet is superheated")
