"""The shipped campaign, with adaptive and with fixed steps.

python tests/benchmarks/bench_campaign.py [KEY=VALUE ...]

The manual's figure is with "steady.window=10 s" "steady.average=1 s" "steady.band=0.1 K".
"""

import json
import subprocess
import sys
import tempfile

# Fixed steps give the bracket at once, so they are not charged for confirming it.
FIXED = ("ramp.adaptive=false", "ramp.step=5 W/cm2", "campaign.confirm=false")
PLANTS = {
    "As shipped": (),
    "CHF at about half of the prediction": ("simulation.crisis.factor=0.5",),
    "The prediction too low, with CHF at about 1.5 times it": ("simulation.crisis.factor=1.5",),
}


def campaign(*settings):
    command = [sys.executable, "-P", "-m", "labctl", "run", "mass-flux-campaign", "--simulate"]
    command += [
        "--rig",
        "chip-heater-c",
        "--json",
        *(f"--set={one}" for one in (*sys.argv[1:], *settings)),
    ]
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(command, cwd=folder, capture_output=True, check=True)
    return json.loads(done.stdout)


def describe(name, result):
    curves = [curve for curve in result["curves"] if curve["chf"]]
    points = result["points"]
    bracket = max(curve["chf"]["tripped_W_m2"] - curve["chf"]["stable_W_m2"] for curve in curves)
    error = max(abs(curve["chf_W_m2"] / curve["truth"]["chf_W_m2"] - 1) for curve in curves)
    print(
        f"{name}: {len(result['curves'])} curves ({len(curves)} with CHF), "
        f"{len(points)} points ({sum(point['steady'] for point in points)} steady) "
        f"in {result['duration_s'] / 3600:.2f} h; "
        f"widest bracket {bracket / 1e4:.1f} W/cm², CHF within {error:.1%}",
        flush=True,
    )
    return result["duration_s"]


def main():
    for label, plant in PLANTS.items():
        print(label)
        adaptive = describe("Adaptive", campaign(*plant))
        fixed = describe("Fixed", campaign(*plant, *FIXED))
        print(f"Adaptive steps take {adaptive / fixed:.0%} of the rig time")


if __name__ == "__main__":
    main()
