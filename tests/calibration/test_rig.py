"""Heat loss, the slit and validation: on tables made with CoolProp, and on the simulated rig."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from labctl.config import Document, load_rig

CHIP, SPLIT = ("--rig", "chip-heater-c"), ("--rig", "split-flow")
QUICK = ("steady.window=4 s", "steady.average=2 s", "cooldown.minimum=0 s")
HEADER = (
    "voltage [V],current [A],mass_flow [kg/h],T_in [degC],T_out [degC],p_in [bar],p_out [bar],"
    "T_heater [degC],T_ambient [degC]"
)


def sets(*settings):
    return [word for setting in settings for word in ("--set", setting)]


def r134a(output, *state):
    from CoolProp.CoolProp import PropsSI

    return PropsSI(output, *state, "R134a")


def heated(loss, flows=(10, 20, 30), extra=()):
    """Single-phase points at 12 bar that lose `loss(flow, rise, power)` watts."""
    rows = []
    for flow, power in product(flows, (20, 40, 60)):
        wall = 15 + power * (0.3 + 3 / flow)
        gain = (power - loss(flow, wall - 22, power)) / (flow / 3600)
        outlet = r134a("T", "P", 12e5, "H", r134a("H", "P", 12e5, "T", 288.15) + gain) - 273.15
        rows.append([10, power / 10, flow, 15, outlet, 12, 12, wall, 22])
    np.savetxt("heated.csv", [*rows, *extra], delimiter=",", header=HEADER, comments="")
    return "heated.csv"


def criscuolo(flow, rise, _):
    return 0.569 + 0.034 * flow + 0.170 * rise - 0.00021 * flow * rise


def rig_with(name, calibration):
    text = Document.find(name, "rig").edited({("calibrations",): [calibration]}).text
    Path("rig.toml").write_text(text, encoding="utf-8")
    return load_rig("rig.toml")


def test_the_regression_finds_criscuolos_coefficients_and_skips_boiling(cli):
    boiling = [60, 5, 10, 15, 46.2, 12, 12, 90, 22]
    answer = cli("calibrate", "heat-loss", heated(criscuolo, extra=[boiling]), *CHIP, "--json").json
    assert answer["coefficients"] == approx([0.569, 0.034, 0.170, -0.00021], rel=1e-3)
    assert "left out point 10: the outlet is at or near saturation" in answer["notes"]
    loss = rig_with("chip-heater-c", answer["file"]).section.heat_loss
    assert list(loss.coefficients) == answer["coefficients"]
    # Two thermocouples of 0.16 K in 20 kg/h of liquid with cp 1410 J/(kg K).
    assert answer["uncertainty_W"] == approx(0.16 * 2**0.5 * 20 / 3600 * 1410, rel=0.03)


def test_one_flow_leaves_the_flow_terms_out(cli):
    answer = cli("calibrate", "heat-loss", heated(criscuolo, [20]), *CHIP, "--json").json
    assert answer["coefficients"] == approx([0.569 + 0.68, 0, 0.170 - 0.0042, 0], rel=1e-3)


def test_mauros_ratio_replaces_the_rigs_regression(cli):
    table = heated(lambda flow, rise, power: 0.035 * power)
    shown = cli("calibrate", "heat-loss", table, *CHIP, "--model", "ratio")
    assert "3.50%" in shown.out
    loss = rig_with("chip-heater-c", "heat-loss.toml").section.heat_loss
    assert (loss.share, loss.coefficients) == (approx(0.035), (0, 0, 0, 0))


def test_too_few_points_say_why(cli):
    table = heated(criscuolo, [], [[60, 5, 10, 15, 46.2, 12, 12, 90, 22]])
    refused = cli("calibrate", "heat-loss", table, *CHIP)
    assert refused.status == 2 and "near saturation" in refused.err
    assert not Path("heat-loss.toml").exists()


def test_validation_sees_heat_that_is_not_accounted_for(cli):
    right = cli("calibrate", "single-phase", heated(criscuolo), *CHIP, "--json").json
    assert right["balance_passed"] and right["balance_mean_error"] < 1e-4
    leaky = heated(lambda flow, rise, power: criscuolo(flow, rise, 0) + 0.15 * power)
    assert "Energy balance: FAILED" in cli("calibrate", "single-phase", leaky, *CHIP).out


def test_the_slit_from_a_table_with_an_error_of_zero(cli):
    flow = np.array([0.004, 0.006, 0.008, 0.010, 0.012])
    density, viscosity = (r134a(key, "P", 7e5, "T", 288.15) for key in "DV")
    flux = flow / (58 * 199e-6 * 756e-6)
    friction = 2 * 18.04 * viscosity * flux / density / 315.066e-6**2 * 0.015  # f·Re at 0.263
    drop = 8.86 * (flow / (200e-6 * 20.271e-3)) ** 2 / density + 500 + friction + 800
    header = "mass_flow [kg/s],T_in [degC],p_in [Pa],dp [Pa]"
    rows = np.column_stack(np.broadcast_arrays(flow, 15, 7e5, drop))
    np.savetxt("cold.csv", rows, delimiter=",", header=header, comments="")
    answer = cli("calibrate", "slit", "cold.csv", *SPLIT, "--json").json
    assert (answer["loss_coefficient"], answer["offset_Pa"]) == approx((8.86, 800), rel=5e-3)
    coefficient = rig_with("split-flow", answer["file"]).section.slit.loss_coefficient
    assert coefficient == approx((8.86, answer["uncertainty"]), rel=0.05)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("slit", *CHIP, "--simulate"), "has no slit"),
        (("heat-loss",), "nothing to calibrate from"),
        (("heat-loss", *CHIP), "address"),
        (("heat-loss", *CHIP, "--simulate", "--set", "channels.T_out="), "outlet_temperature"),
        (("sensors", *CHIP, "--simulate", "--steps", "5 V", "6 V", "1 V"), "no temperature"),
    ],
)
def test_a_guided_run_that_cannot_work_is_refused_before_it_starts(cli, arguments, cause):
    refused = cli("calibrate", *arguments)
    assert refused.status == 2 and cause in refused.err
    assert not list(Path().iterdir())


def test_a_guided_run_recovers_a_planted_loss_and_then_validates(cli):
    planted = "simulation.heat_loss.coefficients=[2.0, 0, 0.3, 0]"
    settings = sets(planted, 'campaign.mass_flux=["435 kg/m2s"]', "steady.window=40 s", *QUICK[1:])
    answer = cli("calibrate", "heat-loss", *CHIP, "--simulate", *settings, "--json").json
    assert answer["coefficients"] == approx([2.0, 0, 0.3, 0], abs=0.06)
    assert not cli("calibrate", "single-phase", answer["source"], "--json").json["balance_passed"]
    rig_with("chip-heater-c", answer["file"])
    after = cli("calibrate", "single-phase", answer["source"], "--rig", "rig.toml", "--json").json
    assert after["passed"] and after["simulated"]
    assert after["balance_mean_error"] < 0.01 and after["nusselt_mean_error"] < 0.05


def test_a_guided_run_recovers_a_planted_slit(cli):
    planted = ("simulation.slit_coefficient=7.5", "acquisition.record=10 Hz")
    slow = [f"channels.T_{side}{n}.rate=10 Hz" for side in ("left", "right") for n in range(1, 6)]
    flows = 'campaign.mass_flux=["1500 kg/m2s", "1200 kg/m2s", "900 kg/m2s"]'
    settings = sets(*planted, *slow, flows, *QUICK, "steady.band=3 K")
    answer = cli("calibrate", "slit", *SPLIT, "--simulate", *settings, "--json").json
    assert answer["loss_coefficient"] == approx(7.5, abs=answer["uncertainty"])
    assert answer["uncertainty"] < 0.3


def test_the_camera_is_calibrated_against_the_rtd_in_a_heated_run(cli):
    camera = (
        "instruments.camera={driver='genicam', address=''}",
        "channels.T_ir={role='other', quantity='temperature', instrument='camera', input='mean'}",
        "simulation.channels.T_ir={gain=0.95, offset='2 K'}",
        'ramp.values=["40 W/cm2", "90 W/cm2", "140 W/cm2"]',
    )
    answer = cli(
        *("calibrate", "sensors", *CHIP, "--simulate", "--protocol", "boiling-curve", "--json"),
        *(
            "--reference",
            "T_heater",
            "--channel",
            "T_ir",
            *sets(*camera, *QUICK, "steady.band=1 K"),
        ),
    ).json
    fit = answer["channels"]["T_ir"]
    assert np.polyval(fit["coefficients"][::-1], 0.95 * 50 + 2) == approx(50, abs=0.2)
    assert fit["uncertainty"] >= 1.0  # the RTD's own
