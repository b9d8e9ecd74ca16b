"""Asks the operator on the page: for leave to energise, or what the relay's display shows."""

import itertools
import queue
from contextlib import suppress

from testset.bench.stop_button import StopButton
from testset.panel.board import Board

# A wait with no end cannot be interrupted on Windows.
_WAIT_S = 0.1


class Questions:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._numbers = itertools.count(1)
        self._open: int | None = None
        self._answers: queue.SimpleQueue[tuple[int, str]] = queue.SimpleQueue()
        board.post("question", None)

    def ask(self, text: str, button: StopButton, yes_or_no: bool = False) -> str:
        """Wait for the answer, which is empty if it was declined."""
        self._open = number = next(self._numbers)
        self._board.post("question", {"number": number, "text": text, "yes_or_no": yes_or_no})
        try:
            while True:
                button.check()
                with suppress(queue.Empty):
                    answered, answer = self._answers.get(timeout=_WAIT_S)
                    if answered == number:
                        return answer
        finally:
            self._open = None
            self._board.post("question", None)

    def answer(self, number: int, text: str) -> None:
        if number == self._open:
            self._answers.put((number, text))
