"""Plays live on the ten channels of `virtual-daq`: its CPU and memory, the least lead, and the cut after a fault.

python -m benchmarks.daq_live [SECONDS]. The virtual device has a process of its own. Linux only: it reads /proc.
Except in the first trial nothing is behind the device, so its time never pauses. For the lead, it forgives no lateness.
"""

import gc
import multiprocessing
import os
import sys
import tempfile
import time
import tomllib
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import tomli_w

from benchmarks.daq_stream import resident_mb
from testset.bench.config import load_bench
from testset.bench.daq.driver import DaqBench
from testset.bench.daq.virtual import serve
from testset.bench.daq.virtual.device import VirtualDaq
from testset.bench.live.encoder import Encoder
from testset.bench.live.output import PUMP_S
from testset.bench.live.programme import Programme
from testset.bench.simulation.rig import Rig
from testset.bench.teardown import Teardown
from testset.errors import BenchError
from testset.files.builtin import find
from testset.files.toml import load
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings
from testset.signals.channels import THREE_PHASE
from testset.signals.states import State

BUSES = ("pcie", "usb", "ethernet")
LEADS_S = (0.3, 0.2, 0.12, 0.1, 0.08, 0.06, 0.05, 0.04, 0.03, 0.02)
LEAD_S = 0.08
BLOCK_S = 0.02
CUTS = 10
TURNS = np.exp(-2j * np.pi / 3 * np.arange(3))
LOAD = Programme.starting(State(np.r_[63 * TURNS, TURNS], 0.0), THREE_PHASE, 60.0)


class NothingWired:
    """In place of the amplifier and relay."""

    def push(self, values):
        pass

    def add_logic(self, name, spans):
        pass

    def contacts(self, first, count, rate_hz):
        return {}

    def terminals(self, first, count, *_):
        return np.zeros((1, count))


def device(pipe):
    settings, profile = load(Settings, "settings", "demo").value, load(RelayProfile, "relay profile", "uff-2021").value
    while order := pipe.recv():
        path, wired, forgiving = order
        files = load_bench(path)
        rig = Rig(files, settings, profile)
        daq = VirtualDaq(files.config.value.daq, rig)
        with serve(daq, rig) as config:
            daq.forgiving = forgiving
            if not wired:
                rig.shots, rig.start = 1, lambda _: NothingWired()
            gc.freeze()  # a real device does not stop to collect garbage
            pipe.send(config)
            while pipe.recv():
                pipe.send((time.process_time(), resident_mb(os.getpid())))
        pipe.send(daq.changed_s)


@contextmanager
def connected(pipe, path, bus, wired=False, forgiving=True, inject=None):
    """The bench, and a dictionary that afterwards has the times of the device's events."""
    bench = tomllib.loads(find("bench", "virtual-daq").read_text("utf-8"))
    bench["daq"]["virtual_kind"] = {"bus": bus}
    if inject:
        bench["simulation"]["inject"] = inject
    path.write_text(tomli_w.dumps(bench), "utf-8")
    pipe.send((path, wired, forgiving))
    config, teardown, events_s = pipe.recv(), Teardown(), {}
    try:
        with teardown.guard():
            yield DaqBench(config, load_bench(path), teardown, simulated=forgiving), events_s
    finally:
        pipe.send(None)
        events_s.update(pipe.recv())


def play(bench, lead_s, duration_s, each_fifth=lambda encoding_s: None):
    encoder = Encoder(bench.output, bench.block_step)
    written, count = encoder.ticks(lead_s), encoder.ticks(BLOCK_S)
    stream, fifths, encoding_s = bench.start_live(encoder.block(LOAD, 0, written)), 0, 0.0
    while fifths <= 5:
        played_s = stream.poll().played_s
        while written / encoder.rate_hz < played_s + lead_s:
            before_s = time.thread_time()
            block = encoder.block(LOAD, written, count)
            encoding_s += time.thread_time() - before_s
            stream.write(block)
            written += count
        if played_s >= fifths * duration_s / 5:
            each_fifth(encoding_s)
            fifths += 1
        time.sleep(PUMP_S)
    stream.stop()


def cost(pipe, path, duration_s, wired):
    def note(encoding_s):
        pipe.send(True)
        ours = (time.perf_counter(), encoding_s, time.process_time() - encoding_s, resident_mb(os.getpid()))
        rows.append((*ours, *pipe.recv()))

    rows = []
    with connected(pipe, path, "pcie", wired) as (bench, _):
        play(bench, LEAD_S, duration_s, note)
    wall, encoding, driver, _, virtual, _ = 100 * (np.array(rows[-1]) - rows[0]) / duration_s
    print(f"{'With' if wired else 'Without'} the simulation, {duration_s:g} s took {wall:.0f} % of that time")
    print(f"  % of a core: encoding {encoding:.0f}, driver {driver:.0f}, virtual device {virtual:.0f}")
    for name, column in (("driver", 3), ("device", 5)):
        print(f"  {name}'s resident MB after each fifth:", *(f"{row[column]:.0f}" for row in rows[1:]), flush=True)


def least_lead(pipe, path, bus, duration_s):
    held = []
    try:
        with connected(pipe, path, bus, forgiving=False) as (bench, _):
            for lead_s in LEADS_S:
                play(bench, lead_s, duration_s)
                held.append(lead_s)
    except BenchError as error:
        if not any(words in str(error) for words in ("underflow", "no sample")):
            raise
    print(f"On {bus}, the leads that held for {duration_s:g} s, down to the first that did not:", *held, flush=True)


def cut(pipe, path, bus, fault, event):
    delays_ms = []
    for at_s in np.random.default_rng(1).uniform(0.05, 0.2, CUTS):
        try:
            with connected(pipe, path, bus, inject={"fault": fault, "at_s": at_s}) as (bench, events_s):
                play(bench, LEAD_S, 1)
        except BenchError:
            delays_ms.append(1000 * (events_s["enable off"] - events_s[event]))
    print(f"On {bus}, {event} to enable off: median {np.median(delays_ms):.0f} ms, worst {max(delays_ms):.0f}")


def main(duration_s):
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    server = context.Process(target=device, args=(theirs,), daemon=True)
    server.start()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bench.toml")
        for wired in (True, False):
            cost(ours, path, duration_s, wired)
        for bus in BUSES:
            least_lead(ours, path, bus, duration_s / 5)
            cut(ours, path, bus, "underflow", "underflow")
            cut(ours, path, bus, "timeout", "standstill")
    ours.send(None)
    server.join()


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 50.0)
