"""The tasks that share one sample clock, and the order in which they start."""

from testset.bench.daq.link import Link, Task
from testset.bench.daq.streams import OWN_CLOCK, Clock, ContactStream, OutputStream, ReadbackStream, logic_stream
from testset.bench.daq.watchdog import Watchdog
from testset.bench.live.protocol import Block


class ClockedTasks:
    """The tasks of a shot or of live output. The clock belongs to `analog` or, without that, to the contacts' task."""

    def __init__(self, link: Link, watchdog: Watchdog, clock: Clock, head: Block, analog: OutputStream | None) -> None:
        self._link, self._watchdog = link, watchdog
        self.clock, self.analog = clock, analog
        self.contacts = ContactStream(link, clock, clock.terminal if analog else OWN_CLOCK)
        self.readback = ReadbackStream(link, link.config.readback, clock) if link.config.readback else None
        self.logic = logic_stream(link, clock, head) if link.config.logic else None
        self.outputs = [stream for stream in (self.logic, analog) if stream]
        self.tasks: list[Task] = [part.task for part in (self.readback, self.logic, self.contacts, analog) if part]
        """In the order of starting. A task that started after the clock's owner would miss ticks."""

    def prepare(self) -> None:
        """Fill the buffers, and start every task but the clock's owner."""
        for stream in self.outputs:
            while stream.top_up(0):
                self._watchdog.feed()
        for task in self.tasks[:-1]:
            self._link.call(task.start)
            self._watchdog.feed()

    def start(self) -> None:
        """Start the task that owns the clock."""
        self._link.call(self.tasks[-1].start)
