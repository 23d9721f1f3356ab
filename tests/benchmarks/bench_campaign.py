"""The shipped campaign under its full steady rule, with adaptive and with fixed steps."""

import json
import subprocess
import sys
import tempfile


def campaign(*settings):
    command = [sys.executable, "-P", "-m", "labctl", "run", "mass-flux-campaign", "--simulate"]
    command += ["--rig", "chip-heater-c", "--json", *(f"--set={one}" for one in settings)]
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(command, cwd=folder, capture_output=True, check=True)
    return json.loads(done.stdout)


def describe(name, result):
    curves = result["curves"]
    pairs = [(curve["conditions"], point) for curve in curves for point in curve["points"]]
    flow = max(abs(point["mass_flux_kg_m2s"] / held["mass_flux"] - 1) for held, point in pairs)
    subcooling = max(abs(point["subcooling_K"] - 5) for _, point in pairs)
    bracket = max(curve["chf"]["tripped_W_m2"] - curve["chf"]["stable_W_m2"] for curve in curves)
    error = max(abs(curve["chf_W_m2"] / curve["truth"]["chf_W_m2"] - 1) for curve in curves)
    print(
        f"{name}: {len(curves)} curves, {len(pairs)} points "
        f"({sum(point['steady'] for _, point in pairs)} steady) "
        f"in {result['duration_s'] / 3600:.1f} h; "
        f"widest bracket {bracket / 1e4:.1f} W/cm², CHF within {error:.1%}; "
        f"mass flux within {flow:.2%}, subcooling within {subcooling:.3f} K",
        flush=True,
    )
    return result["duration_s"]


def main():
    adaptive = describe("Adaptive", campaign())
    fixed = describe("Fixed", campaign("ramp.adaptive=false", "ramp.step=5 W/cm2"))
    print(f"Adaptive steps take {adaptive / fixed:.0%} of the rig time")


if __name__ == "__main__":
    main()
