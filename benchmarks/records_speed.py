"""Reading a record of 8 analog channels: testset against the `comtrade` package, and against ten times the length.

Run it from the checkout with `python -m benchmarks.records_speed`. It needs Linux, and 1 GB of temporary files.

Each reading is in a process of its own, after its imports, and the best of several counts. Its time is the
processor's, as both readers use one thread and the file is in the cache. `comtrade` is tried with and without NumPy
arrays and double precision, and its quickest counts. Memory is the process's peak, less what it held before reading.
Refusals are timed through the whole command, with its address space capped at 1 GB.
"""

import argparse
import multiprocessing
import os
import platform
import re
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import comtrade
import numpy as np

from testset.formats.comtrade.write import write_comtrade
from testset.formats.limits import MAX_FILE_BYTES
from testset.formats.read import read_record
from testset.formats.record import AnalogChannel, Record

CHANNELS = 8


def write(path, samples, data_format):
    times_s = np.arange(samples) / 10_000
    analog = tuple(
        AnalogChannel(name=f"V{k}", unit="V", values=90 * np.cos(2 * np.pi * 50 * times_s - k)) for k in range(CHANNELS)
    )
    keys = {"station": "S", "device": "D", "frequency_hz": 50.0, "start": None, "trigger": None, "digital": ()}
    write_comtrade(Record(times_s=times_s, analog=analog, **keys), path, data_format=data_format)


def memory_mb(key):
    return int(re.search(rf"{key}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def read(path, samples, options):
    """Seconds and megabytes, with `comtrade` if there are options for it."""
    before, start = memory_mb("VmRSS"), time.process_time()
    if options:
        rows = comtrade.load(str(path), ignore_warnings=True, **options).analog
    else:
        rows = [channel.values for channel in read_record(path).analog]
    taken = time.process_time() - start, memory_mb("VmHWM") - before
    assert len(rows) == CHANNELS
    assert len(rows[-1]) == samples
    return taken


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def refusal_s(path):
    """By the clock, and by the processor."""
    start, used = time.perf_counter(), sum(os.times()[2:4])
    done = subprocess.run(
        [sys.executable, "-m", "testset", "inspect", path],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9)),
    )
    assert done.returncode == 2, done.stderr
    assert "limit" in done.stderr, done.stderr
    return time.perf_counter() - start, sum(os.times()[2:4]) - used


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=1_000_000, help="of the shorter record")
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    samples, runs = arguments.samples, range(arguments.runs)
    if samples < 2 or not runs:
        parser.error("give 2 or more samples and 1 or more runs")
    print(f"{platform.machine()}, Python {platform.python_version()}, NumPy {np.__version__}")
    ways = [{"use_numpy_arrays": a, "use_double_precision": b} for a, b in product((True, False), repeat=2)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "r.cfg")
        for data_format in "BINARY", "ASCII":
            apart(write, path, samples, data_format)
            quickest = min(ways, key=lambda way: apart(read, path, samples, way))
            theirs, ours = (min(apart(read, path, samples, way) for _ in runs) for way in (quickest, None))
            apart(write, path, 10 * samples, data_format)
            longer = min(apart(read, path, 10 * samples, None) for _ in runs)
            print(
                f"{data_format}, {samples:,} samples: comtrade {theirs[0]:.3f} s, testset {ours[0]:.3f} s and "
                f"{ours[1]:.0f} MB, {theirs[0] / ours[0]:.1f} times as fast. "
                f"Ten times as many: {longer[0]:.2f} s and {longer[1]:.0f} MB."
            )
        path.write_bytes(path.read_bytes().replace(f",{10 * samples}\r".encode(), b",4000000000\r"))
        oversized = [path.with_suffix(suffix) for suffix in (".cff", ".csv", ".cev", ".pl4", ".inf")]
        for file in oversized:
            with file.open("wb") as stream:
                stream.truncate(MAX_FILE_BYTES + 1)
        clock_s, used_s = max(min(refusal_s(file) for _ in runs) for file in (path, *oversized))
        print(f"An absurd count or a file past the limit is refused in {clock_s:.2f} s ({used_s:.2f} s of CPU).")


if __name__ == "__main__":
    main()
