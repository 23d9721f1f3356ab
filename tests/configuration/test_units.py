import re

import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labctl import units
from labctl.errors import InputError


@pytest.mark.parametrize(
    ("text", "kind", "expected"),
    [
        ("150 °C", units.TEMPERATURE, 423.15),
        ("150 degC", units.TEMPERATURE, 423.15),
        ("150C", units.TEMPERATURE, 423.15),
        ("−30 ºC", units.TEMPERATURE, 243.15),
        ("212 °F", units.TEMPERATURE, 373.15),
        ("0.1 °C", units.TEMPERATURE_DIFFERENCE, 0.1),
        ("9 °F", units.TEMPERATURE_DIFFERENCE, 5),
        ("50 mK", units.TEMPERATURE_DIFFERENCE, 0.05),
        ("6 °C/min", units.TEMPERATURE_RATE, 0.1),
        ("870 kg/m2s", units.MASS_FLUX, 870),
        ("870 kg/m^2/s", units.MASS_FLUX, 870),
        ("870 kg/(m²·s)", units.MASS_FLUX, 870),
        ("870 kg m-2 s-1", units.MASS_FLUX, 870),
        ("40 W/cm2", units.HEAT_FLUX, 4e5),
        ("1 W/(cm² K)", units.HEAT_TRANSFER_COEFFICIENT, 1e4),
        ("390 W/mK", units.CONDUCTIVITY, 390),
        ("18 kg/h", units.MASS_FLOW, 0.005),
        ("198 μm", units.LENGTH, 198e-6),
        ("2 min", units.TIME, 120),
        ("1 psi", units.PRESSURE, 6894.757),
        ("5 %", units.RATIO, 0.05),
    ],
)
def test_quantities_as_people_type_them(text, kind, expected):
    assert units.parse(text, kind) == pytest.approx(expected)


def test_the_units_that_are_answered_without_pint_agree_with_it():
    def spelt(unit):
        unit = re.sub(r"(?<=[m²2])K", "/K", unit).translate(str.maketrans("²³", "23"))
        return re.sub(r"([23])", r"**\1", unit)

    quantity = pint.UnitRegistry().Quantity
    for kind, spellings in units._COMMON.items():
        for unit in spellings:
            expected = quantity(1, spelt(unit)).to(spelt(kind.si)).magnitude
            assert units.to_si(1.0, unit, kind) == pytest.approx(expected)


def test_showing_a_value_never_waits_for_pint(monkeypatch):
    monkeypatch.setattr(units, "_registry", lambda: pytest.fail("pint was needed"))
    units.conversion.cache_clear()
    assert all(units.show(1.0, kind).endswith(kind.shown) for kind in units.KINDS)


@pytest.mark.parametrize(
    ("text", "kind", "cause"),
    [
        ("150", units.TEMPERATURE, "no unit"),
        ("0,5 K", units.TEMPERATURE_DIFFERENCE, "comma"),
        ("5 bar", units.TEMPERATURE, "not a unit of temperature"),
        ("5 barg", units.PRESSURE, "gauge"),
        ("1e999 W", units.POWER, "not a number"),
        ("nan W", units.POWER, "not a number"),
    ],
)
def test_what_would_be_a_guess_is_refused(text, kind, cause):
    with pytest.raises(InputError, match=cause):
        units.parse(text, kind)


@given(st.text("0123456789.-+eE /^*()²°%kmgWKCsPabr"), st.sampled_from(units.KINDS))
def test_any_text_is_a_number_or_an_input_error(text, kind):
    try:
        assert isinstance(units.parse(f"1 {text}", kind), float)
    except InputError as error:
        assert error.remedy


@given(st.floats(1, 1e4), st.sampled_from(units.KINDS))
def test_what_is_shown_can_be_typed_back(number, kind):
    value = units.to_si(number, kind.shown, kind)
    again = units.from_si(units.parse(units.show(value, kind), kind), kind.shown, kind)
    assert again == pytest.approx(number, abs=0.51 * 10**-kind.decimals)
