"""A stand-in for NI's gRPC Device Server with one device, and the simulated amplifier and relay behind it."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import grpc
import numpy as np

from testset.bench.daq.config import DaqConfig
from testset.bench.daq.virtual.device import VirtualDaq
from testset.bench.daq.virtual.servicer import Servicer
from testset.bench.simulation.rig import Rig

# An answer waits for the simulation, which can take far longer than any real device would.
_LINK_TIMEOUT_S = 120.0


@contextmanager
def serve_daq(config: DaqConfig, rig: Rig) -> Iterator[DaqConfig]:
    """Serve a device that is wired as `config` says, and give back that table with its address on loopback."""
    _warm_up(rig, config.rate_hz)
    device = VirtualDaq(config, rig)
    with ThreadPoolExecutor(4, "virtual-daq") as workers, device.clock.running(device.advance):
        server = grpc.server(workers, [Servicer(device).handler()])
        port = server.add_insecure_port("127.0.0.1:0")
        server.start()
        try:
            yield config.model_copy(update={"server": f"127.0.0.1:{port}", "link_timeout_s": _LINK_TIMEOUT_S})
        finally:
            server.stop(None).wait()
            device.run_out()


def _warm_up(rig: Rig, rate_hz: float) -> None:
    """Compile the simulation on a copy of the rig, before any call has to wait for it."""
    feed = replace(rig, on_start=[]).start(rate_hz, np.zeros((len(rig.outputs), round(0.05 * rate_hz))))
    feed.terminals(0, 2, rate_hz)
