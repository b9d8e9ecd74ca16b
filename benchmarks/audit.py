"""Generates a plan for each of these settings, and times its audit with the trip contact alone.

python -m benchmarks.audit [SETTINGS...]
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def timed(*arguments):
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-m", "testset", *arguments, "--json"], capture_output=True, check=False)
    return json.loads(done.stdout), time.perf_counter() - start


def main(*settings):
    for name in settings or ("acceptance", "full"):
        with tempfile.TemporaryDirectory() as folder:
            files, generated_s = timed("init", folder, "--from-settings", name)
            audit, audited_s = timed("audit", files["plan"], "--contact", "TRIP")
        caught, missed, hidden = (audit[key] for key in ("caught", "missed", "hidden"))
        print(
            f"{Path(name).stem}: generated in {generated_s:.0f} s, audited in {audited_s:.0f} s; caught {len(caught)} "
            f"of {len(caught) + len(missed)} ({audit['coverage_pct']} %); {len(hidden)} hidden",
            *(f"missed {each['setting']}: {each['change']}" for each in missed),
            sep="\n  ",
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
