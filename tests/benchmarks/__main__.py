"""Run every benchmark, or those named, each in a process of its own.

python tests/benchmarks [NAME ...]
"""

import subprocess
import sys
from pathlib import Path

scripts = {path.stem[6:]: path for path in sorted(Path(__file__).parent.glob("bench_*.py"))}
if unknown := set(sys.argv[1:]) - set(scripts):
    sys.exit(f"No benchmark {', '.join(unknown)}. Choose from: {', '.join(scripts)}.")
failed = []
for name in sys.argv[1:] or scripts:
    print(f"\n== {name}", flush=True)
    if subprocess.run([sys.executable, "-P", scripts[name]]).returncode:
        failed.append(name)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
