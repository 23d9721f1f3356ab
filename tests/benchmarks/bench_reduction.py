"""One live reduction with its uncertainty, beside the floor: the property calls of one point."""

import statistics
import time

from labctl.config import load_rig
from labctl.reduction import Reducer
from labctl.reduction.balance import Balance

POINTS = {  # target in ms; W, kg/s, inlet and wall in K, inlet and outlet in Pa
    "chip-heater-c": (5, 310.0, 0.005026, 298.15, 353.15, 782e3, 770e3),
    "split-flow": (50, 800.0, 0.008726, 288.15, 320.15, 665e3, 606e3),
    "subcooled-4": (5, 200.0, 0.005, 273.15, 370.15, 130e3, 114e3),
}


def median_ms(call, repeats):
    """Of processor time, so that other work on the machine counts for little."""
    call()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return 1e3 * statistics.median(times)


def measure(name, target, power, flow, inlet, wall, inlet_pressure, outlet_pressure):
    rig = load_rig(name)
    by_role = {
        "power": power,
        "voltage": power / 5,
        "current": 5.0,
        "mass_flow": flow,
        "wall": wall,
        "inlet_temperature": inlet,
        "outlet_temperature": inlet + 5,
        "ambient_temperature": 295.15,
        "inlet_pressure": inlet_pressure,
        "outlet_pressure": outlet_pressure,
        "differential_pressure": inlet_pressure - outlet_pressure,
    }
    means = {channel: value for role, value in by_role.items() for channel in rig.named(role)}
    scatter, counts = {n: 1e-4 * value for n, value in means.items()}, dict.fromkeys(means, 1200)
    reducer, balance = Reducer(rig), Balance(rig)
    assert not reducer.reduce(means, scatter, counts).flags
    fluid = reducer.fluid
    full = median_ms(lambda: reducer.reduce(means, scatter, counts), 200)
    floor = median_ms(
        lambda: (fluid.saturation(outlet_pressure), fluid.liquid(inlet_pressure, inlet)), 200
    )
    guards = median_ms(
        lambda: [balance.wall(wall, balance.heat_flux(means)) for _ in range(1000)], 9
    )
    print(
        f"{name}: {full:.1f} ms with uncertainty (target {target} ms); "
        f"inlet and outlet properties alone {floor:.2f} ms; the guards' balance {guards:.0f} µs"
    )


def main():
    for name, point in POINTS.items():
        measure(name, *point)


if __name__ == "__main__":
    main()
