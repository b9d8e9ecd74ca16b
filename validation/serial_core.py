"""The firmware's C core, as `make host` builds it for this machine."""

import ctypes

import numpy as np

# As in firmware/host/board.c.
SENSED = np.dtype([("inputs", "i2"), ("currents", "i2", (2, 3)), ("terminals", "i2", 6)])
RELEASED_DRIVEN = np.dtype([("enabled", "i2"), ("logic", "i2"), ("duties", "i2", 3), ("gates", "i2", 2)])
DRIVEN = np.dtype([*RELEASED_DRIVEN.descr, ("pulses", "i2", 3)])
BOTH_LAWS = 0b11


class Board(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("buffer", ctypes.c_void_p),
        *((name, ctypes.c_uint32) for name in ("buffer_ticks", "carrier_hz", "voltage_link_mv", "current_link_mv")),
        *((name, ctypes.c_uint32) for name in ("full_scale_ma", "terminal_mv", "terminal_ma")),
        ("timer_counts", ctypes.c_uint16),
        *((name, ctypes.c_uint8) for name in ("decisions_per_period", "senses_burden", "inputs", "outputs", "laws")),
    )


class NativeCore:
    """The core and firmware/host/board.c, compiled for this machine. `EmulatedCore` has the same methods."""

    slow, most_ticks = False, 2**32 - 1

    def __init__(self, path):
        self.library = ctypes.CDLL(str(path))
        self.overcurrent = self.library.ts_overcurrent

    @property
    def live(self):
        return bool(ctypes.c_int16.in_dll(self.library, "host_driven").value)

    def build(self, board):
        self._board, self._buffer = board, np.zeros((board.buffer_ticks, 7), np.int16)
        board.buffer = self._buffer.ctypes.data
        self.library.host_init(ctypes.byref(board))

    def receive(self, data):
        self.library.host_receive(data, ctypes.c_size_t(len(data)))

    def transmit(self):
        frame = ctypes.create_string_buffer(256)
        size = self.library.host_transmit(frame)
        return frame.raw[:size]

    def run(self, script, log):
        driven = np.zeros(len(script), DRIVEN if hasattr(self.library, "hal_pulses") else RELEASED_DRIVEN)
        self.library.host_run(script.ctypes, driven.ctypes, ctypes.c_size_t(len(script)))
        for name in driven.dtype.names:
            log[name][: len(script)] = driven[name]

    def on_unlock(self, handler):
        self._handler = handler and ctypes.CFUNCTYPE(None)(handler)
        ctypes.c_void_p.in_dll(self.library, "host_on_unlock").value = ctypes.cast(self._handler, ctypes.c_void_p).value
