"""The C core on other processors than this machine's. firmware/host/remote.c is the other end."""

import os
import shutil
import socket
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest

from validation.serial_core import DRIVEN

FIRMWARE = Path(__file__).parents[3] / "firmware"
QEMU = ["qemu-system-arm", "-machine", "mps2-an386", "-display", "none", "-monitor", "none", "-nic", "none"]
FORMS = ("avr", "wide-bytes", "cortex-m4")

# As in remote.c.
MOST_BYTES, MOST_PERIODS, NAME_BYTES = 1024, 50, 128
# Only a core that has hung takes this long.
PATIENCE_S = 120


def lacks(what):
    """Skip, unless .ci/run has said that it installed everything."""
    (pytest.fail if os.environ.get("TESTSET_ALL_TOOLS") else pytest.skip)(f"the firmware's tests need {what}")


def make(target, build, *tools, source=FIRMWARE):
    for tool in ("make", *tools):
        if not shutil.which(tool):
            lacks(tool)
    subprocess.run(["make", "-sC", source, target, f"BUILD={build}"], check=True, stdout=subprocess.DEVNULL)


def emulator(form, build, source=FIRMWARE):
    """Build one of `FORMS`, and return the command that runs it."""
    if form == "cortex-m4":
        make("emulated-cortex-m4", build, "arm-none-eabi-gcc", QEMU[0], source=source)
        return [*QEMU, "-serial", "none", "-semihosting", "-kernel", build / form / "remote.elf"]
    if not Path("/usr/include/simavr").is_dir():
        lacks("libsimavr-dev")
    make(f"emulated-{form}", build, "cc", "avr-gcc", source=source)
    return [build / "simavr", build / form / "remote.bin"]


class CrashError(Exception):
    """The emulated processor has stopped, such as at a failed assertion."""


class EmulatedCore:
    """It has the methods of `NativeCore`. The processor runs only within a call, so nothing depends on time."""

    def __init__(self, command):
        self._pipe, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=subprocess.PIPE, text=True)
        self._pipe.settimeout(PATIENCE_S)
        self._answers, self._handler = self._pipe.makefile("rb"), None
        self.sound = True  # every call so far has come to its end
        self.int_bits, self.byte_bits, self.most_ticks = struct.unpack("<HHI", self._call(b"w"))
        self.slow = self.int_bits == 16

    def close(self):
        self._process.kill()
        self._process.communicate()
        self._answers.close()
        self._pipe.close()

    def build(self, board):
        numbers = [getattr(board, name) for name, _ in board._fields_ if name not in ("name", "buffer")]
        self._call(b"b" + board.name.ljust(NAME_BYTES, b"\0") + np.array(numbers, "<u4").tobytes())

    def receive(self, data):
        for at in range(0, len(data), MOST_BYTES):
            part = data[at : at + MOST_BYTES]
            self._call(b"r" + struct.pack("<H", len(part)) + part)

    def transmit(self):
        return self._call(b"t")

    def run(self, script, log):
        for at in range(0, len(script), MOST_PERIODS):
            part = script[at : at + MOST_PERIODS]
            answer = self._call(b"p" + struct.pack("<H", len(part)) + part.tobytes())
            log[at : at + len(part)] = np.frombuffer(answer, DRIVEN)

    def overcurrent(self):
        self._call(b"o")

    def on_unlock(self, handler):
        self._handler = handler
        self._call(b"h" + bytes([handler is not None]))

    def _call(self, request):
        was_sound, self.sound = self.sound, False
        self._pipe.sendall(request)
        while self._read(1) == b"U":
            self._handler()
            self._pipe.sendall(b"c")
        answer = self._read(int.from_bytes(self._read(4), "little"))
        self.live = bool(np.frombuffer(self._read(DRIVEN.itemsize), DRIVEN)["enabled"][0])
        self.sound = was_sound
        return answer

    def _read(self, size):
        try:
            data = self._answers.read(size)
        except ConnectionError:
            data = b""
        if len(data) < size:
            raise CrashError(self._process.stderr.read())
        return data
