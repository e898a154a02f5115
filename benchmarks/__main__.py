import subprocess
import sys
from pathlib import Path

SHARED = {"__init__", "__main__", "lightsim", "front_suites", "measure", "peers", "solvers", "suites"}

names = sorted(path.stem for path in Path(__file__).parent.glob("*.py") if path.stem not in SHARED)
if unknown := set(sys.argv[1:]) - set(names):
    sys.exit(f"No benchmark is named {', '.join(unknown)}. Choose from: {', '.join(names)}.")
status = 0
for name in sys.argv[1:] or names:
    print(f"\n## {name}", flush=True)
    status |= subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode
sys.exit(status)
