"""Turns what nidaqmx raises into errors that say what to do."""

from collections.abc import Iterator
from contextlib import contextmanager

import grpc
from nidaqmx import errors
from nidaqmx.error_codes import DAQmxErrors as Code

from testset.bench.daq.calls import NoAnswerError
from testset.bench.daq.config import DaqConfig
from testset.errors import BenchError

_RESET = "Switch the amplifier off, then reset the device in NI MAX"
EXPIRED = f"its watchdog expired, because the host fell silent. {_RESET}"
STANDSTILL = (
    "timeout: the sample clock has stopped, or samples are slow to arrive. Check the device, or raise daq.timeout_s"
)
_MEANINGS = {
    "output underflow: the host did not supply samples in time. "
    "Close other programs, or raise daq.buffer_s (for live output, live.lead_s)": (
        Code.GEN_STOPPED_TO_PREVENT_REGEN_OF_OLD_SAMPLES,
        Code.OUTPUT_FIFO_UNDERFLOW,
        Code.OUTPUT_FIFO_UNDERFLOW_2,
        Code.DAC_UNDERFLOW,
    ),
    "input overflow: the host did not take samples in time. Close other programs, or raise daq.buffer_s": (
        Code.SAMPLES_NO_LONGER_AVAILABLE,
        Code.INPUT_FIFO_OVERFLOW,
        Code.INPUT_FIFO_OVERFLOW_2,
    ),
    STANDSTILL: (
        Code.SAMPLES_NOT_YET_AVAILABLE,
        Code.SAMPLES_CAN_NOT_YET_BE_WRITTEN,
        Code.WAIT_UNTIL_DONE_DOES_NOT_INDICATE_DONE,
    ),
    EXPIRED: (
        Code.CANT_RESET_EXPIRED_WATCHDOG,
        Code.WRITE_FAILED_BECAUSE_WATCHDOG_EXPIRED,
        Code.CONFIG_FAILED_BECAUSE_WATCHDOG_EXPIRED,
        Code.INPUT_CFG_FAILED_BECAUSE_WATCHDOG_EXPIRED,
        Code.ROUTE_FAILED_BECAUSE_WATCHDOG_EXPIRED,
        Code.CHASSIS_WATCHDOG_TIMER_EXPIRED,
    ),
    f"another program holds its channels, or a killed run left them playing. {_RESET}": (
        Code.PAL_RESOURCE_RESERVED,
        Code.RESOURCE_ALREADY_RESERVED,
        Code.DIG_LINES_RESERVED_OR_UNAVAILABLE,
    ),
    "the link to the device is lost. Check its cable and power": (
        Code.DEV_CANNOT_BE_ACCESSED,
        Code.RUNTIME_ABORTED_ROUTING,
    ),
    "the network link to the device is lost. Check its cable, and that no other computer has reserved it": (
        Code.NETWORK_STATUS_CONNECTION_LOST,
    ),
    "a contact is on a port that the watchdog sets. Move the contacts, or the lines that it guards, to another": (
        Code.NO_INPUT_ON_PORT_CFGD_FOR_WATCHDOG_OUTPUT,
    ),
    "there is no such device. Give daq.device the name that NI MAX shows": (Code.INVALID_DEVICE_ID,),
    'it has no watchdog. Write daq.watchdog = "none"': (Code.WATCHDOG_TIMER_NOT_SUPPORTED,),
}


class DaqFailureError(BenchError):
    """A fault of the DAQ or of its link. `code` is NI-DAQmx's, if it gave one."""

    def __init__(self, config: DaqConfig, what: str, code: int | None = None) -> None:
        cited = "" if code is None else f" (NI-DAQmx error {code})"
        super().__init__(f"DAQ {config.device}: {what}{cited}.")
        self.code = code


def is_about_states(error: errors.DaqError) -> bool:
    """Whether a watchdog's refusal may be of its lines' states. Devices differ, so any unknown code may."""
    return not any(error.error_code in codes for codes in _MEANINGS.values())


def meaning(error: errors.DaqError) -> str:
    """Our words for the error or, if there are none, NI's own on one line."""
    for text, codes in _MEANINGS.items():
        if error.error_code in codes:
            return text
    description = str(error).split("Status Code:")[0]
    return " ".join(description.split()).rstrip(".")


def _silence(config: DaqConfig) -> str:
    return f"timeout: {config.server or 'NI-DAQmx'} gave no answer in {config.link_timeout_s:g} s"


@contextmanager
def translated(config: DaqConfig) -> Iterator[None]:
    """Inside, whatever nidaqmx or gRPC raises becomes a `DaqFailureError`."""
    try:
        yield
    except NoAnswerError as error:
        raise DaqFailureError(config, _silence(config)) from error
    except errors.DaqError as error:
        raise DaqFailureError(config, meaning(error), error.error_code) from error
    except errors.RpcError as error:
        server = config.server
        # Kept short, since every step of a teardown then fails with the same words.
        what = {
            grpc.StatusCode.DEADLINE_EXCEEDED: _silence(config),
            grpc.StatusCode.UNAVAILABLE: f"the link to the gRPC server at {server} is lost",
        }.get(error.rpc_code, f"{server} failed a call with {error}")
        raise DaqFailureError(config, what) from error
    except (errors.Error, grpc.RpcError, OSError) as error:
        raise DaqFailureError(config, str(error).rstrip(".")) from error
