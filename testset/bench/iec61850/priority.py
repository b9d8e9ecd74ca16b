"""Real-time priority, for a process that must wake on time."""

import ctypes
import os
import sys
from contextlib import suppress

# Below the kernel's interrupt threads, which run at 50 and must deliver the frames.
_FIFO_PRIORITY = 40
_WINDOWS_HIGH_PRIORITY_CLASS, _WINDOWS_TIME_CRITICAL, _WINDOWS_HIGHEST = 0x80, 15, 2


def raise_priority(behind_frames: bool = False) -> bool:
    """Put the calling thread ahead of ordinary work, and perhaps behind one that sends. False if it is not allowed."""
    if sys.platform == "win32":
        kernel = ctypes.windll.kernel32
        this_process, this_thread = ctypes.c_void_p(-1), ctypes.c_void_p(-2)
        raised = kernel.SetPriorityClass(this_process, _WINDOWS_HIGH_PRIORITY_CLASS)
        level = _WINDOWS_HIGHEST if behind_frames else _WINDOWS_TIME_CRITICAL
        return bool(raised and kernel.SetThreadPriority(this_thread, level))
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_FIFO_PRIORITY - 1 if behind_frames else _FIFO_PRIORITY))
    except (AttributeError, OSError):
        return False
    return True


def keep_processors_awake() -> None:
    """Ask Linux, until this process ends, for no sleep state that takes time to leave. Only root may ask."""
    with suppress(OSError):
        os.write(os.open("/dev/cpu_dma_latency", os.O_WRONLY), bytes(4))
