"""A first day in the window, for a pool and for a flow, against `labctl simulate` in real time.

    python tests/benchmarks/bench_journey.py [pool] [flow] [--short] [--patient] [--pictures DIR]

`--patient` lengthens every timeout, for a computer that is busy with other work.
"""

import sys
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.in_a_window import command_line, follow_parts


def one_day(kind, window, look, options):
    from journey_support import journey

    found = journey(
        window,
        kind,
        whole=not options.short,
        patient=options.patient,
        look=lambda stage: look(f"{kind}-{stage}"),
    )
    statuses = [check["status"] for check in found["commissioning"]["checks"]]
    print(f"{kind}: commissioning", {one: statuses.count(one) for one in sorted(set(statuses))})
    print("  heat capacity", found["commissioning"]["measured"]["heat_capacity_J_K"], "J/K")
    print(
        "  calibrated",
        found["calibration"].get("section") or list(found["calibration"]["channels"]),
    )
    print(f"  {len(found['points'])} points, {found['curves'][-1].stop_reason}")
    print(f"  a report of {len(found['report']):,} characters")


def main():
    parts = {kind: partial(one_day, kind) for kind in ("pool", "flow")}
    parser = command_line(parts)
    parser.add_argument("--short", action="store_true")
    follow_parts(parts, parser.parse_args())


if __name__ == "__main__":
    main()
