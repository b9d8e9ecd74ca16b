"""The study `tw-230kv-200km` as a whole process against ngspice, and its memory at ten times the cases.

Run it from the checkout with `python -m benchmarks.sweep_speed`.

Our time runs from starting the command to its exit: imports, workers, four locators a case, the table and the report.
Only numba's first compilation is left out. ngspice solves some of the same faults on one core, and locates nothing.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import suppress
from pathlib import Path
from statistics import median

import psutil
import tomli_w

from testset.files.builtin import find
from testset.studies.matrix import load_matrix
from validation import ngspice_grid as ngspice

STUDY = "tw-230kv-200km"


def sweep(study, folder):
    """Its cases, seconds by the clock and of processor time, and the peak megabytes of the command and of a worker."""
    command = [sys.executable, "-m", "testset", "sweep", str(study), "--out", folder / "out", "--overwrite", "--json"]
    peaks, before, start = {}, os.times(), time.perf_counter()
    with (folder / "printed.json").open("w") as printed:
        process = psutil.Popen(command, stdout=printed, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                for each in (process, *process.children()):
                    peaks[each.pid] = max(peaks.get(each.pid, 0), each.memory_info().rss / 1e6)
            with suppress(psutil.TimeoutExpired):
                process.wait(0.1)
    took_s, after = time.perf_counter() - start, os.times()
    result = json.loads((folder / "printed.json").read_text())
    if "error" in result:
        raise SystemExit(result["error"])
    cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
    return result["cases"], took_s, cpu_s, peaks.pop(process.pid), max(peaks.values(), default=0)


def variant(folder, **axes):
    data = tomllib.loads(find("study", STUDY).read_text("utf-8"))
    data["faults"][0] |= axes
    (folder / "study.toml").write_text(tomli_w.dumps(data), "utf-8")
    return folder / "study.toml"


def ngspice_s(rise_s):
    """The median of ten cases, spread over the study."""
    (faults,), times_s = load_matrix(STUDY).sets, []
    for case in faults.cases[::251][:10]:
        start = time.perf_counter()
        ngspice.Deck(faults.system, faults.scenario(faults.values(case)), faults.step_s, rise_s).solve()
        times_s.append(time.perf_counter() - start)
    return median(times_s)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=3, help="of the study as it is; the best is kept")
    runs = parser.parse_args().runs
    if runs < 1:
        parser.error("--runs must be 1 or more")

    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(f"{'Cases':>7}{'Time (s)':>10}{'ms a case':>11}{'CPU ms':>8}{'Main (MB)':>11}{'Worker (MB)':>13}{'Load':>6}")

    def report(cases, took_s, cpu_s, main_mb, worker_mb):
        times = f"{took_s:>10.1f}{took_s / cases * 1e3:>11.2f}{cpu_s / cases * 1e3:>8.2f}"
        print(f"{cases:>7}{times}{main_mb:>11.0f}{worker_mb:>13.0f}{psutil.getloadavg()[0]:>6.1f}", flush=True)
        return took_s / cases

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sweep(variant(folder, type="AG", rf_ohm=1), folder)
        ours_s = min(report(*sweep(STUDY, folder)) for _ in range(runs))
        report(*sweep(variant(folder, at_km={"from": 11, "to": 189, "step": 2}), folder))

    if not ngspice.INSTALLED:
        print("ngspice is not measured, as it is not installed.")
        return
    for name, rise_s in (("after 0.1 s to settle", 0.1), ("not charged for settling", 1e-4)):
        case_s = ngspice_s(rise_s)
        print(f"ngspice, {name}: {case_s:.3f} s a case, {case_s / ours_s:.0f} times ours")


if __name__ == "__main__":
    main()
