"""A bare loop on each core, which shows when the computer itself stood still. It shares no code with the product.

Each sleeps a millisecond at a time, at a real-time priority above the sender's, so nothing that the sender does in
Python can hold it up. `python -m validation.witness CORE` runs one until its input closes, and prints its stalls.
"""

import gc
import json
import os
import select
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

TICK_NS = 1_000_000
_FIFO_PRIORITY = 45


class Stall(NamedTuple):
    """A core did not run its witness from `due_ns` until `woke_ns`, and may have stopped up to a tick before that.

    For `queued_ns` of that time the kernel knew that the witness was ready. For the rest, not even its timer fired.
    """

    core: int
    due_ns: int
    woke_ns: int
    queued_ns: int


@contextmanager
def witnesses():
    """The list has the stalls of all cores once the block is left."""
    stalls, root = [], Path(__file__).parents[1]
    with ExitStack() as stack:
        processes = []
        for core in os.sched_getaffinity(0):
            command = [sys.executable, "-m", "validation.witness", str(core)]
            process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=root)
            processes.append(stack.enter_context(process))
            assert process.stdout.readline() == "ready\n"
        yield stalls
        for process in processes:
            stalls += [Stall(*each) for each in json.loads(process.communicate(timeout=10)[0])]


def stood_still_ns(stalls, from_ns, to_ns):
    """For how much of that time some core may have stood still."""
    total_ns = 0
    for stall in sorted(stalls, key=lambda stall: stall.due_ns):
        start_ns, end_ns = max(stall.due_ns - TICK_NS, from_ns), min(stall.woke_ns, to_ns)
        if start_ns < end_ns:
            total_ns, from_ns = total_ns + end_ns - start_ns, end_ns
    return total_ns


def _watch(core):
    os.sched_setaffinity(0, {core})
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_FIFO_PRIORITY))
    gc.disable()
    statistics = os.open("/proc/self/schedstat", os.O_RDONLY)

    def queued_ns():
        return int(os.pread(statistics, 100, 0).split()[1])

    print("ready", flush=True)
    stalls, woke_ns, queued_before_ns = [], time.time_ns(), queued_ns()
    while not select.select([sys.stdin], [], [], TICK_NS / 1e9)[0]:
        due_ns, woke_ns, queued_now_ns = woke_ns + TICK_NS, time.time_ns(), queued_ns()
        if woke_ns - due_ns > TICK_NS / 2:
            stalls.append(Stall(core, due_ns, woke_ns, queued_now_ns - queued_before_ns))
        queued_before_ns = queued_now_ns
    print(json.dumps(stalls))


if __name__ == "__main__":
    _watch(int(sys.argv[1]))
