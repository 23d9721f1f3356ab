"""Other laboratories' recordings. The expected times were worked out apart from labctl."""

import pytest
from support import shared

BOILER = "data/boilerdata/results_2022-09-14T{}.csv"
RULES = ("steady.band=0.05 K", "steady.band=0.1 K", "steady.criterion=std-dev")
STEADY = {
    "10-21-00": (771, None, 573, 539),
    "10-54-01": (509, None, 558, 520),
    "11-18-21": (762, 792, 544, 527),
    "11-51-38": (416, None, 576, 549),
    "12-09-46": (1313, 1136, 545, 513),
    "13-05-35": (356, None, 819, 633),
    "13-20-54": (1275, None, 425, 391),
    "14-14-11": (362, None, 414, 376),
    "14-29-59": (478, None, 404, 404),
    "14-52-59": (583, None, 406, 375),
    "15-17-21": (989, None, 342, 342),
}


@pytest.mark.parametrize("name", STEADY)
def test_steady_times_without_a_false_trip(cli, name):
    rows, *times = STEADY[name]
    log = shared(BOILER.format(name))
    results = [
        cli("replay", log, "--watch", "T5cal (C)", "--set", rule, "--json").json for rule in RULES
    ]
    for result, expected in zip(results, times, strict=True):
        assert (result["rows"], result["trip"]) == (rows, None)
        assert result["steady_s"][:1] == pytest.approx([expected] if expected else [], abs=1)
    wider = next(band for band in results[0]["bands"] if band["band_K"] == 0.1)
    assert wider["first_s"] == pytest.approx(times[1], abs=1)
    assert (results[0]["tightest_band_K"] < 0.05) == (times[0] is not None)


def test_a_dropout_and_its_recovery_is_a_sensor_fault(cli):
    result = cli("replay", shared(BOILER.format("12-09-46")), "--watch", "T1cal", "--json").json
    assert [trip["reason"] for trip in result["trips"]] == ["fault"]
    assert 1229 <= result["trip"]["t_s"] <= 1499


@pytest.mark.parametrize("flux", [(), ("--heat-flux", "Heat flux")])
def test_a_real_runaway_trips_before_the_limit(cli, flux):
    log = shared("data/ned3-meeg54403/boiling-32_temp_heat_flux.txt")
    outcome = cli("replay", log, "--watch", "Temperature", "--rate", 17.5, *flux, "--json")
    assert outcome.status == 0
    assert outcome.json["trip"]["reason"] == "chf_excursion"
    assert 3179 < outcome.json["trip"]["row"] < 3256


@pytest.mark.parametrize("flux", [(), ("--heat-flux", "heat_flux")])
@pytest.mark.parametrize(
    ("test", "start", "reason", "earliest", "latest"),
    [
        (412, 5.2, None, None, None),
        (413, 5.0, "temperature_limit", 503, 504.5),
        (416, 5.4, "chf_excursion", 157.5, 160),
        (417, 4.8, "chf_excursion", 130.3, 130.9),
    ],
)
def test_warm_ups_are_quiet(cli, flux, test, start, reason, earliest, latest):
    log, where = shared("data/ned3-boilinglab/curves.csv"), f"test_id=Boiling-{test}"
    trip = cli(
        "replay", log, "--watch", "surface_temperature", "--where", where, *flux, "--json"
    ).json["trip"]
    assert (trip and trip["reason"]) == reason
    assert trip is None or earliest <= trip["t_s"] + start <= latest
