"""How soon a change at the panel reaches the outputs, how soon a silent page stops them, and whether memory grows.

    python -m benchmarks.panel [MINUTES [BENCH ...]]

The minutes are those of the memory test, which runs on the first bench.
"""

import os
import random
import statistics
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest.mock import patch

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import psutil

from testset.bench.config import load_bench
from testset.bench.live.output import LiveOutput
from testset.bench.protocol import MEASURED_RATE_HZ
from testset.bench.simulation.rig import Rig
from testset.cli.panel import SWITCH_S
from testset.panel.access import Access
from testset.plans.manual.keeping import manual_job
from validation.panel_page import Page, wait_until, with_panel

BENCHES = ("virtual-daq", "simulated", "virtual-serial", "virtual-iec61850")
CHANGES, SILENCES = 40, 5
SEEN_A = 0.2


class Watcher:
    """Notes when the bench's own sample clock reached each time, and has the rig behind it."""

    def __init__(self) -> None:
        self.rig: Rig | None = None
        self.live: LiveOutput | None = None
        self.clock: list[tuple[float, float]] | None = None

    def make_rig(self, *parts: object) -> Rig:
        self.rig = Rig(*parts)
        return self.rig

    def pumped(self, live: LiveOutput) -> None:
        self.live = live
        if self.clock is not None:
            self.clock.append((live.played_s, time.monotonic()))


def switch_on(page: Page) -> None:
    wait_until(lambda: page.board["status"]["outputs"] == "off")
    page.set("IA", 0)
    page.send("apply", state="prefault")
    wait_until(lambda: page.read_back("VA"))


def change_s(page: Page, watcher: Watcher) -> float:
    """From sending 1 A until the clock has passed the first read-back sample that shows it."""
    history = watcher.live.history
    first, watcher.clock, sent_at = round(history.measured_s * MEASURED_RATE_HZ), [], time.monotonic()
    page.set("IA", 1)
    wait_until(lambda: (page.read_back("IA") or 0) > 0.9, 5)
    amps = history.measured(first, round(history.measured_s * MEASURED_RATE_HZ) - first)[3]
    seen_s = (first + int(np.argmax(np.abs(amps) > SEEN_A))) / MEASURED_RATE_HZ
    played_at = next(at for played_s, at in watcher.clock if played_s >= seen_s)
    watcher.clock = None
    page.set("IA", 0)
    wait_until(lambda: (page.read_back("IA") or 0) < 0.05, 5)
    time.sleep(random.uniform(0, 0.1))
    return played_at - sent_at


def until_off_s(watcher: Watcher) -> float:
    began = time.monotonic()
    wait_until(lambda: not watcher.rig.live, 10)
    return time.monotonic() - began


def memory_mb(page: Page, minutes: float) -> list[float]:
    """At the start and after each minute, with five changes a second."""
    sizes = [psutil.Process().memory_info().rss / 1e6]
    for _ in range(round(minutes)):
        until = time.monotonic() + 60
        while time.monotonic() < until and page.board["status"]["outputs"] == "live":
            page.set("IA", round(random.uniform(0, 2), 2))
            time.sleep(0.2)
        sizes.append(psutil.Process().memory_info().rss / 1e6)
    if page.board["status"]["outputs"] != "live":
        print(f"  THE OUTPUTS WENT OFF: {page.board['notice']['text']}")
    return sizes


def measure(watcher: Watcher, minutes: float, access: Access) -> None:
    with Page(access) as page:
        switch_on(page)
        try:
            delays_ms = [1e3 * change_s(page, watcher) for _ in range(CHANGES)]
        except TimeoutError:
            print(f"  THE OUTPUTS WENT OFF: {page.board['notice']['text']}")
            return
        print(f"  a change: median {statistics.median(delays_ms):.0f} ms, worst {max(delays_ms):.0f} ms")
        if minutes:
            print("  memory by the minute, MB:", " ".join(f"{size:.1f}" for size in memory_mb(page, minutes)))
        offs_s, silences_s = [], []
        for _ in range(SILENCES):
            page.send("off")
            offs_s.append(until_off_s(watcher))
            time.sleep(0.5)
            switch_on(page)
            page.beats = False
            silences_s.append(until_off_s(watcher))
            page.beats = True
            time.sleep(0.5)
            switch_on(page)
        print(f"  Off: worst {1e3 * max(offs_s):.0f} ms; a silent page: worst {max(silences_s):.2f} s")


def main(minutes: float = 5, *benches: str) -> None:
    sys.setswitchinterval(SWITCH_S)
    random.seed(0)
    pump, watcher = LiveOutput.pump, Watcher()
    for number, bench in enumerate(benches or BENCHES):
        print(bench, flush=True)
        with (
            tempfile.TemporaryDirectory() as folder,
            patch("testset.bench.session.Rig", watcher.make_rig),
            patch.object(LiveOutput, "pump", lambda live: (pump(live), watcher.pumped(live))),
        ):
            job = manual_job("demo", load_bench(bench), None)
            with_panel(job, Path(folder), partial(measure, watcher, 0 if number else float(minutes)))


if __name__ == "__main__":
    main(*sys.argv[1:])
