"""The sender's own process. It takes pickled orders on standard input, and answers on standard output.

It imports no numerical library, and does nothing but keep the schedule. When its input closes, as it does if the
program that started it dies, it sends zeros for a moment and ends.
"""

import gc
import pickle
import sys
import threading
import time
from collections import deque
from contextlib import closing, suppress

from testset.bench.iec61850.link import SECOND_NS, this_system
from testset.bench.iec61850.orders import Cut, Order, Piece, Play, Setup
from testset.bench.iec61850.priority import keep_processors_awake, raise_priority
from testset.bench.iec61850.schedule import Schedule
from testset.errors import InputError

# Long enough for a relay to see a dead line, and its logic inputs at rest, before the streams stop.
_CLOSING_NS = 100_000_000
# No stream leaves this long between frames, so a longer wait means that the clock was set back.
_LONGEST_SLEEP_S = 0.02


def main() -> None:
    interface, setup = pickle.load(sys.stdin.buffer)
    try:
        _publish(interface, setup)
    except (OSError, InputError) as error:
        _answer(error)


def _publish(interface: str, setup: Setup) -> None:
    system = this_system()
    with closing(system.transmit(interface)) as transmitter:
        has_priority = raise_priority()
        keep_processors_awake()
        orders: deque[Order | None] = deque()
        threading.Thread(target=_read_orders, args=(orders,), daemon=True).start()
        gc.disable()  # a collection would hold up a frame, and nothing here makes a cycle
        schedule = Schedule(setup, transmitter, system.now_ns())
        _answer(has_priority)
        closes_ns = None
        while closes_ns is None or time.monotonic_ns() < closes_ns:
            wait_s = (schedule.due_ns - system.now_ns()) / SECOND_NS
            if wait_s > 0:
                time.sleep(min(wait_s, _LONGEST_SLEEP_S))
            schedule.send_due(system.now_ns())
            if sent := schedule.report():
                _answer(sent)
            if not orders:
                continue
            match orders.popleft():
                case Play() as order:
                    _answer(schedule.play(order, system.now_ns()))
                case Piece() as order:
                    schedule.extend(order)
                case Cut() as order:
                    schedule.cut(order)
                case None:
                    schedule.abandon(system.now_ns())
                    closes_ns = time.monotonic_ns() + _CLOSING_NS


def _read_orders(orders: deque[Order | None]) -> None:
    """A long shot is read without Python's lock, and behind the frames. While it has the lock, no ordinary work comes
    before it.
    """
    raise_priority(behind_frames=True)
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            orders.append(pickle.load(sys.stdin.buffer))
    orders.append(None)


def _answer(answer: object) -> None:
    with suppress(OSError):  # with nobody to read it, the input closes too
        sys.stdout.buffer.write(pickle.dumps(answer))
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
