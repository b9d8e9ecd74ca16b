"""Runs the panel in this process, where its simulated hardware can be seen, and stands in for its page."""

import json
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any, Self, TypeVar

from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from testset.panel.access import Access
from testset.panel.desk import Desk
from testset.panel.server import serve
from testset.plans.run.job import Job

T = TypeVar("T")


def with_panel(job: Job, folder: Path, script: Callable[[Access], T]) -> T:
    """The desk works on this thread, as in the program, until `script` has ended on another."""
    closing = threading.Event()
    with chdir(folder), ThreadPoolExecutor(1) as pool:
        desk = Desk(job, folder)
        with serve(desk, 0) as access:
            result = pool.submit(script, access)
            result.add_done_callback(lambda _: (closing.set(), desk.give_up("the script is over.")))
            desk.work(closing)
    return result.result()


def wait_until(condition: Callable[[], T], within_s: float = 60.0) -> T:
    deadline = time.monotonic() + within_s
    while not (met := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"it did not happen within {within_s:g} s")
        time.sleep(0.002)
    return met


class Page:
    """Answers each message as the page does, for as long as it `beats`."""

    def __init__(self, access: Access) -> None:
        address = f"127.0.0.1:{access.port}"
        self.board: dict[str, Any] = {}
        self.beats = True
        self._connecting = connect(
            f"ws://{address}/socket?token={access.token}", origin=f"http://{address}", proxy=None
        )

    def __enter__(self) -> Self:
        self.socket = self._connecting.__enter__()
        threading.Thread(target=self._listen, daemon=True).start()
        wait_until(lambda: "status" in self.board)
        return self

    def __exit__(self, *_: object) -> None:
        self.socket.close()

    def send(self, do: str, **keys: object) -> None:
        if do in ("apply", "ramp", "run"):
            keys.setdefault("stops", self.board["status"]["stops"])
        self.socket.send(json.dumps({"do": do, **keys}))

    def set(self, name: str, size: float, state: str = "prefault", **keys: object) -> None:
        self.send("edit", state=state, form="phases", name=name, key="size", value=size, **keys)

    def read_back(self, name: str) -> float | None:
        measured = (self.board["live"] or {}).get("measured")
        return measured[name][0] if measured else None

    def notice_after(self, do: Callable[[], object]) -> str:
        before = self.board.get("notice")
        do()
        wait_until(lambda: self.board.get("notice") != before)
        return str(self.board["notice"]["text"])

    def _listen(self) -> None:
        with suppress(ConnectionClosed, OSError):
            for text in self.socket:
                self.board = self.board | json.loads(text)
                if self.beats:
                    self.send("beat")
