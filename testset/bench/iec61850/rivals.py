"""Notices another device that begins to send in the bench's name while the bench is sending."""

from testset.bench.iec61850.config import Iec61850Config
from testset.bench.iec61850.link import Stamped
from testset.bench.iec61850.survey import survey
from testset.bench.iec61850.wire import Wire
from testset.errors import BenchError

# A process bus has too many frames to read them all. A stream never pauses, so a glimpse this often finds it.
_GLIMPSE_EVERY_NS = 250_000_000


class Rivals:
    """Its methods raise `BenchError` if there is one, since the relay may then be taking that device's frames."""

    def __init__(self, config: Iec61850Config, wire: Wire) -> None:
        self._config, self._wire = config, wire
        self._own_mac = _octets(wire.mac)
        self._macs = {_octets(config.logic.mac), *(_octets(stream.mac) for stream in config.streams)}
        self._names = [name.encode("ascii") for name in (config.logic.gocb, *(each.sv_id for each in config.streams))]
        self._looked_ns = wire.now_ns()

    def check(self, stamped: Stamped) -> None:
        frame = stamped.frame
        destination, source = frame[:6], frame[6:12]
        if source == self._own_mac or not (destination in self._macs or any(name in frame for name in self._names)):
            return
        if clashes := survey([stamped], self._config).clashes:
            raise BenchError(
                f"on {self._config.interface}, {clashes[0]}. The bench has stopped. "
                "Disconnect that device, or give the bench names and addresses of its own."
            )

    def look_if_due(self) -> None:
        if abs(self._wire.now_ns() - self._looked_ns) >= _GLIMPSE_EVERY_NS:
            self.look(0.0)

    def look(self, duration_s: float) -> None:
        """At the first frames that came after the last look, and at all that come within that time from now."""
        self._looked_ns = self._wire.now_ns()
        for stamped in self._wire.glimpse(duration_s):
            self.check(stamped)


def _octets(mac: str) -> bytes:
    return bytes.fromhex(mac.replace(":", ""))
