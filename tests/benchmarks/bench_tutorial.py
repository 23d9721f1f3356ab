"""Follows docs/tutorial.md by mouse and keyboard, in real time, and can take its pictures.

    python tests/benchmarks/bench_tutorial.py [demo] [rig] [--patient] [--pictures docs/images]

`--patient` lengthens the rig's timeouts, for a computer that is busy with other work.
"""

import subprocess
import sys
import time
from pathlib import Path

import tomlkit

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.in_a_window import command_line, follow_parts, save_small
from PIL import Image

LABCTL = [sys.executable, "-P", "-m", "labctl"]


def watch_the_demo(window, look, options):
    """The run that `labctl demo` shows in its window."""
    from hands_support import Hands
    from window_support import until

    from labctl.runfile import open_run

    def points():
        with open_run("demo.sqlite") as run:
            return len(run.points())

    demo = "run boiling-curve --rig chip-heater-c --simulate --speed 25 --out demo.sqlite"
    command = [*LABCTL, *demo.split(), "--set=steady.window=30 s"]
    run = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    Hands(window).press("Show")
    until(lambda: window.body.station.feed)
    while points() < 19:
        rest(1)
    look("demo")
    until(lambda: run.poll() is not None, 600)
    rest(3)
    look("trip")
    assert run.returncode == 0


def rest(seconds):
    from window_support import until

    end = time.monotonic() + seconds
    until(lambda: time.monotonic() > end)


def be_patient(path):
    rig = tomlkit.parse(path.read_text("utf-8"))
    rig["limits"].update(stale="20 s", silent="20 s", frozen="20 s")
    rig["safety"]["watchdog"] = "5 s"
    for instrument in rig["instruments"].values():
        instrument["timeout"] = "20 s"
    path.write_text(tomlkit.dumps(rig), "utf-8")
    rest(3)


def describe_and_connect(hands, look, options):
    from window_support import until

    page = hands.turn_to("Rig")
    hands.menu("New", "From an example", "chip-heater-c")
    hands.fill(name="my rig")
    hands.fill("section", channels="20")
    hands.press("Save as…")
    hands.name_file("rig.toml")
    until(lambda: page.draft.path and Path("rig.toml").exists())
    rest(1)
    look("section")
    if options.patient:
        be_patient(Path("rig.toml"))
    hands.press("Practise")
    until(lambda: page.draft.path.name != "rig.toml")
    hands.press("Instruments")
    hands.press("Test all")
    until(lambda: [status for status, _ in page.probe.tests.values()] == ["ok"] * 4)
    hands.press("Channels")
    hands.press("Read live")
    names = page.editing.entries("channels")
    until(lambda: all(page.probe.readings.get(name) is not None for name in names))
    hands.cell("T_heater")
    rest(1)
    look("channels")


def commission(hands, look):
    from journey_support import follow
    from PySide6.QtWidgets import QCheckBox

    task = hands.turn_to("Commission").commissioning
    hands.press("Real rig")
    hands.press("Include the tasks that need hands")
    hands.press("Start…")
    hands.answer("Heat the real rig")
    follow(hands, task, (), look)
    (slow,) = [box for box in hands.visible(QCheckBox) if box.text().startswith("Time constant")]
    hands.click(slow)
    rest(1)
    look("commission")
    print("   ", {check["name"]: check["status"] for check in task.result["checks"]})
    print("   ", {key: task.result["measured"][key] for key in ("heat_capacity_J_K", "latency_s")})
    assert task.result["ok"], task.guide.note.text()
    hands.press("Apply to the rig")


def take_a_curve(hands, look):
    from window_support import until

    body = hands.window.body
    hands.turn_to("Set up")
    rest(3)
    hands.find("Rehearse")  # once the files have been read
    hands.press("Steps")
    hands.fill("ramp", start="40", step="50", min_step="20")
    hands.press("Steady state")
    hands.fill("steady", band="0.3", average="1", window="5")
    hands.press("Real rig")
    rest(5)
    look("setup")
    hands.press("Start heating…")
    hands.answer("Heat the real rig")
    feed = until(lambda: body.station.feed)
    until(lambda: not body.station.going, 900)
    rest(2)
    return feed.path


def review(hands, look, run_file):
    from window_support import until

    page = hands.turn_to("Review")
    until(lambda: page.shown and page.shown[0].points)
    rest(2)
    look("review")
    hands.press("Report…")
    hands.name_file("report.html")
    until(lambda: page.work.title.text().startswith(("Wrote", "report.html was not")), 300)
    assert page.work.title.text() == "Wrote report.html", page.work.text.toolTip()
    print("   ", run_file.relative_to(Path.cwd()), len(page.shown[0].points), "points")


def draw_a_figure(run_file, options):
    axes = ["--x", "superheat", "--y", "heat_flux"]
    subprocess.run([*LABCTL, "plot", run_file, *axes, "--out", "figures"], check=True)
    if options.pictures:
        with Image.open("figures/plot.png") as picture:
            picture.thumbnail((640, 640))
            save_small(picture, options.pictures / "figure.png")


def from_a_rig_to_a_figure(window, look, options):
    from hands_support import Hands

    from labctl.runfile import open_run

    hands = Hands(window)
    describe_and_connect(hands, look, options)
    commission(hands, look)
    run_file = take_a_curve(hands, look)
    with open_run(run_file) as run:
        (curve,) = run.curves()
    print("   ", curve.stop_reason, curve.detail, curve.chf)
    review(hands, look, run_file)
    assert curve.chf and curve.off_confirmed
    draw_a_figure(run_file, options)


def main():
    parts = {"demo": watch_the_demo, "rig": from_a_rig_to_a_figure}
    follow_parts(parts, command_line(parts).parse_args())


if __name__ == "__main__":
    main()
