"""Protocols that are a sequence of steps."""

import random
from itertools import pairwise

import pytest

from labctl.config import Document, load_experiment
from labctl.config.legs import parts, unrolled
from labctl.config.sequence import Degas, Hold, RampUp, Repeat
from labctl.errors import InputError
from labctl.runfile import open_run
from protocols.control.executor import Executor
from protocols.planning.preview import preview

FAST = ("acquisition.block=0.1 s", "cooldown.margin=15 K")


def protocol(*steps, head=""):
    return Document(f"sequence = [{', '.join(f'{{{step}}}' for step in steps)}]\n{head}", "p.toml")


def powers(points):
    return [round(point["power_W"]) for point in points]


def test_degas_up_and_down_in_any_unit(watched):
    run = watched(
        *FAST,
        protocol=protocol(
            'do = "degas", power = "50 W", duration = "20 s", rest = "4 s"',
            'do = "ramp-up", start = "20 W", step = "30 W/cm2", end = "0.08 kW"',
            'do = "ramp-down"',
        ),
    )
    result = run.run()
    assert result["stop_reason"] == "completed"
    assert powers(result["points"]) == [20, 50, 80, 50, 20]
    assert [point["descending"] for point in result["points"]] == [False] * 3 + [True] * 2
    degas, off, first = run.events("step")[:3]
    assert (degas.data["power_W"], off.data["power_W"]) == pytest.approx((50, 0))
    assert off.t - degas.t == pytest.approx(20, abs=0.2)
    assert off.t + 4 < first.t < result["points"][0]["start_s"]


def test_after_chf_the_way_down_follows_only_with_recover(watched):
    steps = protocol('do = "ramp-up", start = "20 W", step = "30 W"', 'do = "ramp-down"')
    settings = (*FAST, "simulation.crisis.chf=100 W/cm2", "campaign.confirm=false")
    ended = watched(*settings, protocol=steps).run()
    went_on = watched(*settings, "campaign.recover=true", protocol=steps).run()
    assert not any(point["descending"] for point in ended["points"])
    assert went_on["chf"] == ended["chf"] and ended["chf"]
    assert went_on["stop_reason"] == ended["stop_reason"]
    down = [point["heat_flux_W_m2"] for point in went_on["points"] if point["descending"]]
    assert down == sorted(down, reverse=True) and 0 < down[0] < 0.9 * ended["chf_W_m2"]


def test_a_fault_on_the_way_down_gives_no_chf_itself_and_does_not_lose_the_one_before(watched):
    steps = protocol('do = "ramp-up", values = ["30 W", "60 W", "130 W"]', 'do = "ramp-down"')
    settings = ("simulation.crisis.chf=100 W/cm2", "campaign={recover = true, confirm = false}")
    run, found = watched(*FAST, *settings, protocol=steps), []

    def fail():
        found.append(run.runner.curves[0].chf.value)
        run.simulation.inject("sensor-open")

    run.once(lambda: run.runner.course.bookmark.ended and run.loop.interlock.power, fail, after=1)
    result = run.run()
    assert (result["stop_reason"], result["chf_W_m2"], result["chf"]) == ("fault", None, None)
    assert [curve["chf_W_m2"] for curve in result["curves"]] == found
    assert "before the fault" in result["warnings"][-1]


def test_a_change_of_conditions_makes_a_new_curve_and_a_repeat_does_it_again(watched):
    run = watched(
        *FAST,
        protocol=protocol(
            'do = "hold", power = "40 W"',
            'do = "conditions", mass_flux = "600 kg/m2s"',
            'do = "hold", duration = "12 s", every = "6 s"',
            'do = "prompt", text = "Take a picture."',
            'do = "repeat", times = 2, last = 2',
        ),
    )
    first, second = run.run()["curves"]
    assert (powers(first["points"]), powers(second["points"])) == ([40], [40] * 4)
    assert second["points"][-1]["mass_flux_kg_m2s"] == pytest.approx(600, rel=0.01)
    assert second["conditions"]["mass_flux"] == 600
    assert second["predicted_chf_W_m2"] < first["predicted_chf_W_m2"]
    assert [one.message for one in run.events("prompt")].count("Take a picture.") == 2


def test_a_prompt_holds_the_power_and_nobody_answering_ends_cold(watched):
    steps = protocol(
        'do = "hold", power = "30 W", duration = "1 s", record = false',
        'do = "prompt", text = "Open the valve."',
        'do = "prompt", text = "Close it.", timeout = "10 s"',
    )
    run = watched(*FAST, protocol=steps)
    run.loop.bench.set_speed(1e6)  # so that somebody is taken to be there
    requests = run.runner.requests

    def answer():
        assert run.history[-1]["power_W"] == pytest.approx(30, rel=0.02)
        with pytest.raises(InputError):
            requests.handle("confirm", {"question": "Close it."})
        requests.handle("confirm", {"question": "Open the valve."})

    run.once(lambda: requests.question, answer, after=15)
    result = run.run()
    assert (result["stop_reason"], result["off_confirmed"]) == ("fault", True)
    assert "nobody answered within 10 s: Close it." in result["detail"]


def test_a_pid_holds_each_wall_temperature(watched):
    steps = protocol('do = "ramp-wall", start = "45 °C", step = "10 K", end = "55 °C"')
    run = watched(*FAST, protocol=steps)
    assert run.run()["stop_reason"] == "completed"
    walls = [point.means["T_heater"] - 273.15 for point in run.runner.points]
    assert walls == pytest.approx([45, 55], abs=0.35)
    for point in run.runner.points:
        assert point.steady
        assert point.setpoint == pytest.approx(point.result.values["power_W"], rel=0.01)
    assert max(one["heater_C"] for one in run.history) < 56


def test_a_timed_ramp_is_even_and_stands_still_in_a_pause(watched):
    steps = protocol('do = "ramp-timed", start = "20 W", end = "80 W", duration = "60 s"')
    run = watched(*FAST, protocol=steps)
    requests, interlock = run.runner.requests, run.loop.interlock
    run.once(lambda: interlock.power > 52, lambda: requests.handle("pause", {}))
    run.once(lambda: requests.paused, lambda: requests.handle("resume", {}), after=20)
    points = run.run()["points"]
    assert points[-1]["end_s"] - points[0]["end_s"] == pytest.approx(50 + 20, abs=2)
    assert not any(point["steady"] for point in points)
    for low, high in pairwise(points):
        assert high["power_W"] - low["power_W"] == pytest.approx(10, abs=1)


GLIDES = {
    "pid": 'do = "ramp-wall", start = "45 °C", step = "30 K", end = "135 °C"',
    "timed": 'do = "ramp-timed", start = "40 W", end = "440 W", duration = "200 s"',
}


@pytest.mark.parametrize("glide", GLIDES)
def test_a_dryout_during_a_glide_is_cut_as_soon_as_at_a_steady_power(watched, glide):
    rises = []
    for step in (GLIDES[glide], 'do = "hold", power = "120 W", duration = "100 s"'):
        run, marks = watched(*FAST, protocol=protocol(step)), []

        def dry(run=run, marks=marks):
            marks.append(run.history[-1]["heater_C"])
            run.simulation.inject("dryout")

        run.once(lambda run=run: run.loop.interlock.power > 119 and run.loop.bench.now() > 50, dry)
        result = run.run()
        assert result["stop_reason"].startswith("chf")
        rises.append(result["truth"]["peak_heater_C"] - marks[0])
    assert rises[0] < rises[1] + 4


@pytest.mark.parametrize("fault", ["sensor-frozen", "sensor-detached"])
def test_a_pid_does_not_chase_a_dead_sensor(watched, fault):
    coarse = ('simulation.channels.T_heater.resolution="0.5 K"', "simulation.noise=0")
    run = watched(*FAST, *coarse, protocol=protocol(GLIDES["pid"].replace("45", "70")))
    run.once(lambda: run.loop.interlock.power > 60, lambda: run.simulation.inject(fault))
    result = run.run()
    assert (result["stop_reason"], result["chf"]) == ("fault", None)
    assert max(one["power_W"] for one in run.history) < 85


@pytest.mark.parametrize(("duration", "has_value"), [("300 s", True), ("40 s", False)])
def test_a_timed_ramp_brackets_chf_or_says_that_it_was_too_fast(watched, duration, has_value):
    step = (
        f'do = "ramp-timed", start = "50 W", end = "150 W", duration = "{duration}", every = "5 s"'
    )
    result = watched(*FAST, "simulation.crisis.chf=100 W/cm2", protocol=protocol(step)).run()
    assert result["stop_reason"].startswith("chf")
    if has_value:
        chf = result["chf"]
        assert chf["stable_W_m2"] < result["truth"]["chf_W_m2"] < chf["tripped_W_m2"]
    else:
        assert result["chf"] is None and "too fast" in result["warnings"][0]


def test_a_resume_goes_on_within_the_step_and_under_its_conditions(simulate, cli, tmp_path):
    file, run_file = tmp_path / "p.toml", tmp_path / "run.sqlite"
    steps = protocol(
        'do = "degas", power = "30 W", duration = "5 s", rest = "0 s"',
        'do = "conditions", mass_flux = "700 kg/m2s"',
        'do = "ramp-up", values = ["20 W", "40 W"]',
        'do = "ramp-down", values = ["30 W", "20 W", "10 W"]',
    )
    file.write_text(steps.text, encoding="utf-8")
    whole = simulate(*FAST, protocol=file).json["points"]
    when = whole[3]["end_s"] - 14  # a fault's time counts from the first heat
    broken = simulate(*FAST, f"--fault flow-loss@{when}", f"--out {run_file}", protocol=file)
    assert 2 <= len(broken.json["points"]) < 5
    result = cli("run", "--resume", run_file, "--simulate", "--json").json
    assert powers(result["points"]) == powers(whole) == [20, 40, 30, 20, 10]
    assert result["points"][-1]["mass_flux_kg_m2s"] == pytest.approx(700, rel=0.01)
    assert cli("report", run_file, "--out", page := tmp_path / "report.html").status == 0
    assert "degassed by boiling" in (text := page.read_text(encoding="utf-8"))
    assert "then lowered in steps" in text
    with open_run(run_file) as run:
        assert sum("degas" in event.message for event in run.events()) == 1


def test_the_preview_counts_holds_and_makes_a_curve_of_each_ramp():
    steps = protocol(
        'do = "degas", power = "10 %", duration = "1 h"',
        'do = "ramp-up", values = ["5 %", "10 %"]',
        'do = "conditions", mass_flux = "500 kg/m2s"',
        'do = "ramp-up", values = ["5 %"]',
    )
    first, second = preview(load_experiment(steps, "chip-heater-c")).curves
    assert first.steps == pytest.approx([0.05 * first.predicted_chf, 0.1 * first.predicted_chf])
    assert 3600 + 120 + 2 * 125 < first.duration < 4200 and second.duration < 300
    assert second.conditions["mass_flux"] == 500


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ('do = "degass"', "Did you mean 'degas'"),
        ('power = "1 W"', "no key 'do'"),
        ('do = "hold", powr = "1 W"', "Did you mean 'power'"),
        ('do = "hold", power = "5 K"', "sequence.0.power"),
        ('do = "hold", power = "900 W"', "above the ceiling"),
        ('do = "hold", wall = "150 °C"', "beyond its limit"),
        ('do = "hold", wall = "110 K"', "cannot hold a wall"),
        ('do = "ramp-wall", start = "40 °C"', "start, step and end"),
        ('do = "ramp-wall", start = "40 °C", step = "1e-9 K", end = "90 °C"', "limit of 10,000"),
        ('do = "ramp-up", values = ["20 W", "10 W/cm2"]', "must rise"),
        ('do = "conditions", inlet_temperature = "90 °C"', "not liquid"),
        ('do = "conditions", pool_temperature = "20 °C"', "pool_temperature"),
        ('do = "ramp-quality", power = "9 W", values = [0.2]', "inlet_quality"),
        ('do = "repeat"', "not so many steps"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_heated(step, words):
    with pytest.raises(InputError, match=words):
        preview(load_experiment(protocol(step), "chip-heater-c"))


def test_repeats_multiply_and_parts_keep_every_step_in_order():
    dice = random.Random(1)
    for _ in range(200):
        steps = [
            dice.choice((Hold(), RampUp(), Degas(power=1.0))) for _ in range(dice.randint(1, 5))
        ]
        inner, outer, last = dice.randint(1, 3), dice.randint(1, 3), dice.randint(1, len(steps))
        whole = [*steps, Repeat(times=inner, last=last), Repeat(times=outer)]
        expected = (steps + steps[-last:] * (inner - 1)) * outer
        assert [step for _, step in unrolled(whole)] == expected
        assert [step for part in parts(whole) for _, step in part.steps] == expected
        assert all(sum(one.climbs for _, one in part.steps) <= 1 for part in parts(whole))


def test_a_relative_band_follows_the_mean_and_may_watch_any_channel(watched):
    noisy = (*FAST, "simulation.boiling.noise=0.5 K", "steady.timeout=20 s", "steady.band=0.01 K")
    steps = protocol('do = "hold", power = "100 W"')
    (unsteady,) = watched(*noisy, protocol=steps).run()["points"]
    relative = ("steady.band=2 %", 'steady.watch=["T_heater", "mass_flow"]')
    (steady,) = watched(*noisy, *relative, protocol=steps).run()["points"]
    assert (unsteady["steady"], steady["steady"]) == (False, True)


def test_a_stop_on_the_way_down_and_its_resume_keep_the_chf(simulate, cli, monkeypatch, tmp_path):
    steps = protocol('do = "ramp-up", values = ["30 W", "60 W", "130 W"]', 'do = "ramp-down"')
    (file := tmp_path / "p.toml").write_text(steps.text, encoding="utf-8")
    settings = ("simulation.crisis.chf=100 W/cm2", "campaign={recover = true, confirm = false}")
    plain = Executor._settle

    def stopping(executor):
        if executor._course.bookmark.ended:
            executor._requests.stop("stopped")
        return plain(executor)

    with monkeypatch.context() as patched:
        patched.setattr(Executor, "_settle", stopping)
        stopped = simulate(*FAST, *settings, "--out run.db", protocol=file).json
    result = cli("run", "--resume", "run.db", "--simulate", "--json").json
    assert (stopped["stop_reason"], result["stop_reason"]) == ("operator", "chf_excursion")
    assert result["chf"] and result["chf"] == stopped["chf"]
    assert powers(result["points"]) == [30, 60, 30]
