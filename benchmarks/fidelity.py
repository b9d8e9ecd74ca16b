"""Trip times and worst-channel fidelity of both converter profiles on the zone 1 reference records.

python -m benchmarks.fidelity FOLDER, where FOLDER holds samambaia-z1-*.cfg and samambaia-settings.toml.
"""

import sys
import tempfile
from pathlib import Path

from testset.plans.run.job import load_job
from testset.plans.run.runner import run_job
from testset.plans.schema.one_record import record_plan
from testset.signals.channels import PHASE_CURRENTS, PHASE_VOLTAGES

FAULTS = ("ag", "ab", "abg", "abc")


def worst(scores):
    return f"{max(s.magnitude_pct for s in scores):.3f} % / {max(s.angle_deg or 0 for s in scores):.3f}°"


def play(folder, fault, bench):
    keys = {"settings": str(folder / "samambaia-settings.toml"), "profile": "uff-2021"}
    plan = record_plan(folder / f"samambaia-z1-{fault}.cfg", {}, None, keys)
    with tempfile.TemporaryDirectory() as out:
        return run_job(load_job(plan, bench, None), Path(out)).shots[0]


def main(folder):
    print("| Bench | Fault | Reference (ms) | Contact (ms) | Voltage | Current |")
    for bench in ("simulated", "simulated-uff-2021"):
        for fault in FAULTS:
            shot = play(folder, fault, bench)
            volts = [shot.fidelity[name] for name in PHASE_VOLTAGES]
            amps = [shot.fidelity[name] for name in PHASE_CURRENTS]
            times = " | ".join(f"{side.trip_time_s * 1e3:.1f}" for side in (shot.expected, shot.observed))
            print(f"| {bench} | {fault.upper()} | {times} | {worst(volts)} | {worst(amps)} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
