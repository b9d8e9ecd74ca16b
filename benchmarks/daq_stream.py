"""Streams 60 s at 50 kS/s on six channels through the DAQ driver, and watches memory on both sides of the link.

python -m benchmarks.daq_stream [SECONDS]. The virtual device has a process of its own. Linux only: it reads /proc.
"""

import multiprocessing
import os
import sys
import tempfile
import threading
import time
import tomllib
from pathlib import Path

import numpy as np
import tomli_w

from testset.bench.config import load_bench
from testset.bench.daq.driver import DaqBench
from testset.bench.daq.virtual import serve_daq
from testset.bench.protocol import MEASURED_RATE_HZ
from testset.bench.simulation.rig import Rig
from testset.bench.teardown import Teardown
from testset.files.builtin import find
from testset.files.toml import load
from testset.playback.setpoints import Setpoints
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings
from testset.signals.channels import THREE_PHASE, VOLTS

RATE_HZ = 50_000.0


def six_channel_bench(folder, read_back):
    """The file of `virtual-daq` at 50 kS/s, with its first six channels only."""
    bench = tomllib.loads(find("bench", "virtual-daq").read_text("utf-8"))
    daq = bench["daq"]
    daq.update(rate_hz=RATE_HZ, outputs=daq["outputs"][:6], channel_names=THREE_PHASE)
    daq["readback"].update(inputs=daq["readback"]["inputs"][:6], channel_names=THREE_PHASE)
    if not read_back:
        del daq["readback"]
    path = Path(folder, "bench.toml")
    path.write_text(tomli_w.dumps(bench), "utf-8")
    return path


def device(pipe, bench_path):
    files = load_bench(bench_path)
    rig = Rig(files, load(Settings, "settings", "demo").value, load(RelayProfile, "relay profile", "uff-2021").value)
    with serve_daq(files.config.value.daq, rig) as config:
        pipe.send(config)
        pipe.recv()


def load_flow(times_s):
    """Secondary volts and amperes."""
    angles = 2 * np.pi * 60 * times_s - np.arange(3)[:, None] * 2 * np.pi / 3
    ramp = np.clip(np.minimum(times_s, times_s[-1] - times_s) / 0.05, 0, 1)
    return np.vstack([94 * np.cos(angles), 2 * np.cos(angles - 0.5)]) * ramp


def resident_mb(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def watch(pids, rows, done):
    while not done.wait(0.1):
        rows.append([resident_mb(pid) for pid in pids])


def stream(duration_s, bench_path):
    files, context = load_bench(bench_path), multiprocessing.get_context("spawn")
    ticks = round(duration_s * RATE_HZ)
    factors = files.config.value.amplifier.factors(THREE_PHASE)
    setpoints = Setpoints(load_flow(np.arange(ticks) / RATE_HZ) / factors, RATE_HZ, {})
    ours, theirs = context.Pipe()
    server = context.Process(target=device, args=(theirs, bench_path), daemon=True)
    server.start()
    rows, done, teardown = [], threading.Event(), Teardown()
    with teardown.guard():
        bench = DaqBench(ours.recv(), files, teardown)
        bench.check(setpoints)
        threading.Thread(target=watch, args=((os.getpid(), server.pid), rows, done), daemon=True).start()
        wall_s, cpu_s = time.perf_counter(), time.process_time()
        capture = bench.play(setpoints, None)  # an underflow would raise
        wall_s, cpu_s = time.perf_counter() - wall_s, time.process_time() - cpu_s
        done.set()
    ours.send(None)
    server.join()

    print(f"  {ticks} samples a channel with no underflow, in {wall_s:.1f} s; the driver used {cpu_s:.1f} s of CPU")
    print(f"  the shot itself holds {setpoints.values.nbytes / 1e6:.0f} MB")
    sixths = np.array([part.max(axis=0) for part in np.array_split(np.array(rows), 6)])
    for name, peaks in zip(("driver", "device"), sixths.T, strict=True):
        print(f"  {name}'s peak resident MB in each sixth of the shot:", *(f"{peak:.0f}" for peak in peaks))
    if capture.measured is not None:
        # A held sample comes out half a sample late, and these setpoints were not advanced for it.
        times_s = np.arange(capture.measured.shape[1]) / MEASURED_RATE_HZ - 0.5 / RATE_HZ
        error_v = np.abs(capture.measured - load_flow(times_s))[VOLTS, 2000:-2000].max()
        print(
            f"  the read-back holds {capture.measured.nbytes / 1e6:.0f} MB; its worst voltage error is {error_v:.4f} V"
        )


def main(duration_s):
    for title, read_back in (("Without read-back", False), ("With read-back", True)):
        print(title)
        with tempfile.TemporaryDirectory() as folder:
            stream(duration_s, six_channel_bench(folder, read_back))


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 60.0)
