"""How late the IEC 61850 sender is, and how truly a GOOSE is timed. It needs Linux and root, and takes seven minutes.

`python -m benchmarks.iec61850 [SECONDS]` plays on a veth pair in a network namespace of its own, against the scripted
relay of `validation/`. The load is a busy process for each core, and one more. A witness on each core shows when the
computer itself stood still, and what is left of a frame's lateness after that is the sender's own.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from testset.bench.config import load_bench
from testset.bench.iec61850.lateness import percentile_99_s, worst_s
from testset.bench.iec61850.orders import Sent
from testset.bench.live.output import PUMP_S
from testset.bench.probe import prepare_probe
from testset.bench.session import Operator, open_bench
from testset.errors import BenchError
from testset.files.toml import load
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings
from testset.signals.channels import THREE_PHASE
from testset.signals.phasors import BALANCED
from testset.signals.states import State, play_states
from validation.namespace import BENCH, RELAY, own_network
from validation.scripted_relay import LEAST_BENCH, scripted_relay
from validation.witness import stood_still_ns, witnesses

SETTINGS = load(Settings, "settings", "demo").value
PROFILE = load(RelayProfile, "relay profile", "modern").value
SECOND_STREAM = '[[iec61850.streams]]\nsv_id = "MU02"\napp_id = 0x4001\nmac = "01:0C:CD:04:00:02"\n'
RATE_HZ = 4800
TIMED_SHOTS = 40
LOAD = np.concatenate([66 * BALANCED, BALANCED])


@contextmanager
def armed_bench(folder, tables=""):
    path = Path(folder, "bench.toml")
    path.write_text(LEAST_BENCH.format(interface=BENCH, keys="tries = 1") + tables, "utf-8")
    with open_bench(load_bench(path), SETTINGS, PROFILE, Operator(confirm=lambda _: True)) as session:
        yield session


@contextmanager
def busy_processes(count, seconds):
    spin = f"import time\nuntil = time.monotonic() + {seconds}\nwhile time.monotonic() < until: pass"
    with ExitStack() as stack:
        for _ in range(count):
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-c", spin])).kill)
        yield


def resident_mb(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def stolen_s():
    """How long a hypervisor has kept this computer's processors waiting, in all."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def load_flow(seconds):
    return play_states([State(LOAD, seconds)], 60, fault=None, angle_deg=0)


def tally_of(wire):
    """It fills with the sender's reports, which have each stall."""
    late_us, stalls, lost, report = Counter(), [], [], wire.report

    def tallied_report():
        if sent := report():
            late_us.update(sent.late_us)
            stalls.extend(sent.stalls)
            lost.extend([sent.lost] if sent.lost else [])
        return sent

    wire.report = tallied_report
    return lambda: Sent(0, None, late_us, tuple(stalls), sum(lost))


def play_live(session, seconds):
    live = session.start_live(State(LOAD, 0.0), THREE_PHASE, 60)
    try:
        while live.played_s < seconds:
            live.pump()
            time.sleep(PUMP_S)
        live.stop()
    except BenchError as error:
        print(f"After {live.played_s:.1f} s, {error}")


def lateness(folder, seconds, loaded, priority, is_live=False):
    with scripted_relay(RELAY), armed_bench(folder, SECOND_STREAM) as session:
        probe = prepare_probe(session, load_flow(0.1 if is_live else seconds))
        session.arm([probe.demand])
        tally, sender = tally_of(session.network._wire), session.network._wire._sender.pid
        if not priority:
            for thread in Path(f"/proc/{sender}/task").iterdir():
                os.sched_setscheduler(int(thread.name), os.SCHED_OTHER, os.sched_param(0))
        has_priority = os.sched_getscheduler(sender) == os.SCHED_FIFO
        memory, done = [], threading.Event()

        def watch_memory():
            while len(memory) < 9 and not done.wait(seconds / 10):
                memory.append((resident_mb(sender), resident_mb(os.getpid())))

        stolen_before_s = stolen_s()
        with witnesses() as witnessed, busy_processes((os.cpu_count() + 1) * loaded, seconds + 10):
            watcher = threading.Thread(target=watch_memory)
            watcher.start()
            if is_live:
                play_live(session, seconds)
            else:
                session.play(probe.setpoints, probe.demand)
            done.set()
            watcher.join()
    sent = tally()
    own_ns = max((late - stood_still_ns(witnessed, due, left) for due, left, late in sent.stalls), default=0)
    longest_ns, queued_ns = max(((each.woke_ns - each.due_ns, each.queued_ns) for each in witnessed), default=(0, 0))
    print(
        f"{'live' if is_live else 'shot'}, {'real-time' if has_priority else 'ordinary'}, "
        f"{'busy' if loaded else 'idle'}: {sent.lost} lost of {sum(sent.late_us.values()) + sent.lost}; "
        f"99 % within {percentile_99_s(sent) * 1e6:.0f} µs; the latest {worst_s(sent) * 1e3:.1f} ms; the computer's "
        f"longest stall {longest_ns / 1e6:.1f} ms ({queued_ns / 1e6:.1f} ms of it in the kernel's run queue); "
        f"the latest without its stalls {max(own_ns, 0) / 1e6:.1f} ms; "
        f"{stolen_s() - stolen_before_s:.1f} s stolen by a hypervisor"
    )
    if len(memory) > 2:
        (sender_first, own_first), (sender_last, own_last) = memory[1], memory[-1]
        print(f"    sender {sender_first:.1f} to {sender_last:.1f} MB, program {own_first:.1f} to {own_last:.1f} MB")


def timing(folder):
    """The relay answers the one sample that is beyond its threshold, whose place in the shot is known."""
    errors_us = []
    with scripted_relay(RELAY), armed_bench(folder) as session:
        probe = prepare_probe(session, load_flow(0.1))
        session.arm([probe.demand])
        for known in np.random.default_rng(0).integers(500, 900, TIMED_SHOTS):
            values = probe.setpoints.values.copy()
            values[probe.setpoints.channels.index("IA"), known] = 10
            # Past the session, which would give up after three shots that did not count.
            capture = session.network.play(replace(probe.setpoints, values=values), None)
            if not capture.delivery.troubles:
                errors_us.append((capture.contacts["TRIP"][0][0] - known / RATE_HZ) * 1e6)
    print(
        f"A GOOSE sent at a known sample, in {len(errors_us)} of {TIMED_SHOTS} shots that counted: timed "
        f"{statistics.median(errors_us):.0f} µs after it in the median, {min(errors_us):.0f} to {max(errors_us):.0f} µs"
    )


if __name__ == "__main__":
    duration_s = float(sys.argv[1]) if len(sys.argv) > 1 else 59.9
    with own_network(), tempfile.TemporaryDirectory() as folder:
        timing(folder)
        for priority in (True, False):
            for loaded in (False, True):
                lateness(folder, duration_s, loaded, priority)
        for loaded in (False, True):
            lateness(folder, duration_s, loaded, priority=True, is_live=True)
