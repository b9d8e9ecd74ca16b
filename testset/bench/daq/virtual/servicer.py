"""The calls of NI's gRPC interface that the virtual device answers. Any other is unimplemented."""

import itertools
import threading
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import grpc
import numpy as np
from nidaqmx._stubs import nidaqmx_pb2 as pb
from nidaqmx.constants import AcquisitionType, Edge, Level, RegenerationMode, TaskMode, WDTTaskAction
from nidaqmx.error_codes import DAQmxErrors as Code
from nidaqmx.utils import unflatten_channel_string

from testset.bench.daq.virtual.device import VirtualDaq
from testset.bench.daq.virtual.task import RefusedError, VirtualTask
from testset.bench.daq.virtual.watchdog import Watchdog, lines_of

Reply = dict[str, Any] | None
_SERVICE = pb.DESCRIPTOR.services_by_name["NiDAQmx"]


class Servicer:
    """Answers gRPC calls from a `VirtualDaq`. Each method takes a request, and gives the fields of its response."""

    def __init__(self, device: VirtualDaq) -> None:
        self._device, self._numbers = device, itertools.count()

    def handler(self) -> Any:
        """What a gRPC server needs to serve these calls."""
        calls: dict[str, Callable[[Any], Reply]] = {
            "CreateTask": self._create,
            "CreateAOVoltageChan": partial(self._add, "ao"),
            "CreateAIVoltageChan": partial(self._add, "ai"),
            "CreateDOChan": partial(self._add, "do"),
            "CreateDIChan": partial(self._add, "di"),
            "CfgSampClkTiming": self._set_timing,
            "CfgDigEdgeStartTrig": self._set_trigger,
            "SetWriteAttributeInt32": self._set_regeneration,
            "SetBufferAttributeUInt32": self._set_depth,
            "StartTask": self._start,
            "StopTask": self._stop,
            "TaskControl": self._control,
            "ClearTask": self._clear,
            "IsTaskDone": self._is_done,
            "WriteAnalogF64": self._write,
            "WriteDigitalU32": self._write,
            "ReadAnalogF64": self._read,
            "ReadDigitalU32": self._read,
            "CreateWatchdogTimerTaskEx": self._create_watchdog,
            "CfgWatchdogDOExpirStates": self._guard_lines,
            "CfgWatchdogAOExpirStates": self._guard_outputs,
            "ControlWatchdogTask": self._control_watchdog,
            "GetWatchdogAttributeBool": lambda r: _one_of(r, {pb.WATCHDOG_ATTRIBUTE_HAS_EXPIRED: self._expired}),
            "GetTaskAttributeString": lambda r: _one_of(r, {pb.TASK_ATTRIBUTE_NAME: r.task.name}),
            "GetTimingAttributeDouble": self._get_timing,
            "GetDeviceAttributeString": self._get_device,
            "GetDeviceAttributeUInt32": self._get_device,
            "GetDeviceAttributeInt32": self._get_bus,
            "GetDeviceAttributeBool": self._get_device,
            "GetReadAttributeUInt32": self._get_stream,
            "GetWriteAttributeUInt32": self._get_stream,
            "GetWriteAttributeUInt64": self._get_generated,
        }
        handlers = {}
        for name, call in calls.items():
            method = _SERVICE.methods_by_name[name]
            request, response = getattr(pb, method.input_type.name), getattr(pb, method.output_type.name)
            handlers[name] = grpc.unary_unary_rpc_method_handler(
                partial(self._answer, call, response), request.FromString, response.SerializeToString
            )
        return grpc.method_handlers_generic_handler(_SERVICE.full_name, handlers)

    def _answer(self, call: Callable[[Any], Reply], response: Any, request: Any, context: Any) -> Any:
        device = self._device
        reply, refusal = None, None
        with device.clock.lock:
            device.clock.step()
            if device.shows("link-lost"):
                if device.config.virtual_kind.bus != "ethernet":
                    context.abort(grpc.StatusCode.UNAVAILABLE, "Socket closed")
                refusal = RefusedError(Code.NETWORK_STATUS_CONNECTION_LOST)
            elif not device.shows("hang"):
                try:
                    reply = call(request)
                except RefusedError as error:
                    refusal = error
            hangs = device.shows("hang")
        if hangs:
            _wait_until_given_up(context)
            context.abort(grpc.StatusCode.DEADLINE_EXCEEDED, "The device hangs")
        if refusal:
            context.set_trailing_metadata([("ni-error", str(refusal.code))])
            context.abort(grpc.StatusCode.UNKNOWN, str(refusal))
        return response(**(reply or {}))

    def _task(self, request: Any) -> VirtualTask:
        if request.task.name not in self._device.tasks:
            raise RefusedError(Code.INVALID_TASK)
        return self._device.tasks[request.task.name]

    def _watchdog(self, request: Any) -> Watchdog | None:
        watchdog = self._device.watchdog
        return watchdog if watchdog and watchdog.name == request.task.name else None

    def _only_watchdog(self, request: Any) -> Watchdog:
        if watchdog := self._watchdog(request):
            return watchdog
        raise RefusedError(Code.ACTION_NOT_SUPPORTED_TASK_NOT_WATCHDOG)

    @property
    def _expired(self) -> bool:
        return bool(self._device.forced)

    def _known(self, name: str) -> str:
        if name.lower().partition("/")[0] not in self._device.pins.devices:
            raise RefusedError(Code.INVALID_DEVICE_ID, name)
        return name.lower()

    def _pins(self, names: str) -> list[str]:
        return [self._known(name) for name in unflatten_channel_string(names)]

    def _create(self, request: Any) -> Reply:
        name = request.session_name or f"_unnamedTask<{next(self._numbers)}>"
        new = name not in self._device.tasks
        self._device.tasks.setdefault(name, VirtualTask(name))
        return {"task": {"name": name}, "new_session_initialized": new}

    def _add(self, kind: str, request: Any) -> None:
        analog = kind in ("ao", "ai")
        for pin in self._pins(request.physical_channel if analog else request.lines):
            self._task(request).add(kind, pin, (request.min_val, request.max_val) if analog else (0, 0))

    def _set_timing(self, request: Any) -> None:
        finite = request.sample_mode_raw == AcquisitionType.FINITE.value
        self._task(request).set_timing(request.rate, request.source.lower(), finite, request.samps_per_chan)

    def _set_trigger(self, request: Any) -> None:
        self._task(request).trigger = (request.trigger_source.lower(), request.trigger_edge_raw == Edge.RISING.value)

    def _set_regeneration(self, request: Any) -> None:
        _require_attribute(request, [pb.WRITE_ATTRIBUTE_REGEN_MODE])
        self._task(request).regenerates = request.value_raw == RegenerationMode.ALLOW_REGENERATION.value

    def _set_depth(self, request: Any) -> None:
        _require_attribute(request, [pb.BUFFER_ATTRIBUTE_INPUT_BUF_SIZE, pb.BUFFER_ATTRIBUTE_OUTPUT_BUF_SIZE])
        self._task(request).require_idle()
        self._task(request).depth = request.value

    def _start(self, request: Any) -> None:
        watchdog = self._watchdog(request)
        if watchdog is None:
            self._device.start(self._task(request))
            return
        if self._expired:
            raise RefusedError(Code.CANT_RESET_EXPIRED_WATCHDOG)
        # The rule of a CompactDAQ chassis, which is the stricter.
        if any(task.reserved for task in self._device.tasks.values()):
            raise RefusedError(Code.CANT_RESERVE_WATCHDOG_TASK_WHILE_OTHER_TASKS_RESERVED)
        watchdog.check_states(self._device.config.virtual_kind)
        watchdog.due_s = self._device.clock.now_s + watchdog.timeout_s

    def _control(self, request: Any) -> None:
        task = self._task(request)
        task.require_idle()
        if request.action_raw == TaskMode.TASK_COMMIT.value:
            self._device.reserve(task)
            task.committed = True
        elif request.action_raw == TaskMode.TASK_UNRESERVE.value:
            task.committed = task.reserved = False
        else:
            raise RefusedError(Code.ATTR_NOT_SUPPORTED)

    def _stop(self, request: Any) -> None:
        if watchdog := self._watchdog(request):
            watchdog.due_s = None
        else:
            self._device.stop(self._task(request))

    def _clear(self, request: Any) -> None:
        self._stop(request)
        if self._watchdog(request):
            self._device.watchdog = None
        else:
            del self._device.tasks[request.task.name]

    def _is_done(self, request: Any) -> Reply:
        self._task(request).raise_error()
        return {"is_task_done": self._task(request).done}

    def _write(self, request: Any) -> Reply:
        task, count = self._task(request), request.num_samps_per_chan
        if not task.is_output:
            raise RefusedError(Code.WRITE_NO_OUTPUT_CHANS_IN_TASK)
        if len(request.write_array) != len(task.channels) * count:
            raise RefusedError(Code.WRITE_NUM_CHANS_MISMATCH)
        self._device.write(task, np.array(request.write_array, np.float64).reshape(-1, count), request.timeout)
        if request.auto_start and task.rate_hz and not task.running:
            self._device.start(task)
        return {"samps_per_chan_written": count}

    def _read(self, request: Any) -> Reply:
        task, count = self._task(request), request.num_samps_per_chan
        if task.is_output:
            raise RefusedError(Code.READ_NO_INPUT_CHANS_IN_TASK)
        data = self._device.read(task, count, request.timeout)
        if task.rate_hz and self._device.shows("missing-frame"):
            count //= 2
            data = data[:, :count]
        flat = data.ravel().astype(np.uint32 if task.kind == "di" else np.float64)
        if task.rate_hz and self._device.shows("corrupt-frame"):
            flat = flat[:-1]
        return {"read_array": flat.tolist(), "samps_per_chan_read": count}

    def _create_watchdog(self, request: Any) -> Reply:
        self._known(request.device_name)
        if self._device.config.watchdog == "none":
            raise RefusedError(Code.WATCHDOG_TIMER_NOT_SUPPORTED)
        if self._device.watchdog:
            raise RefusedError(Code.PAL_RESOURCE_RESERVED)
        self._device.watchdog = Watchdog(f"_unnamedTask<{next(self._numbers)}>", request.timeout)
        return {"task": {"name": self._device.watchdog.name}, "new_session_initialized": True}

    def _guard_lines(self, request: Any) -> None:
        levels = [Level(level) for level in request.expir_state_array]
        self._only_watchdog(request).levels.update(zip(self._pins(request.channel_names), levels, strict=True))

    def _guard_outputs(self, request: Any) -> None:
        if self._device.config.watchdog != "outputs":
            raise RefusedError(Code.ATTR_NOT_SUPPORTED, "This watchdog covers digital lines only.")
        pins = self._pins(request.channel_names)
        self._only_watchdog(request).volts.update(zip(pins, request.expir_state_array, strict=True))

    def _control_watchdog(self, request: Any) -> None:
        watchdog = self._only_watchdog(request)
        if request.action_raw == WDTTaskAction.CLEAR_EXPIRATION.value:
            self._device.forced = {}
        elif self._expired:
            raise RefusedError(Code.CANT_RESET_EXPIRED_WATCHDOG)
        elif watchdog.due_s is not None:
            watchdog.due_s = self._device.clock.now_s + watchdog.timeout_s

    def _get_timing(self, request: Any) -> Reply:
        task = self._task(request)
        rates = {
            pb.TIMING_ATTRIBUTE_SAMP_CLK_RATE: task.rate_hz,
            pb.TIMING_ATTRIBUTE_AI_CONV_RATE: task.convert_rate_hz,
        }
        return _one_of(request, rates)

    def _get_device(self, request: Any) -> Reply:
        self._known(request.device_name)
        config, wrong = self._device.config, self._device.shows("wrong-device")
        values = {
            pb.DEVICE_ATTRIBUTE_PRODUCT_TYPE: "Virtual thermometer" if wrong else config.product_type,
            pb.DEVICE_ATTRIBUTE_SERIAL_NUM: int(config.serial or "0", 16),
            pb.DEVICE_ATTRIBUTE_IS_SIMULATED: False,
            pb.DEVICE_ATTRIBUTE_DO_LINES: ", ".join(lines_of(request.device_name)),
            pb.DEVICE_ATTRIBUTE_AI_SIMULTANEOUS_SAMPLING_SUPPORTED: False,
        }
        return _one_of(request, values)

    def _get_bus(self, request: Any) -> Reply:
        _require_attribute(request, [pb.DEVICE_ATTRIBUTE_BUS_TYPE])
        return {"value_raw": self._device.bus.type.value}

    def _get_generated(self, request: Any) -> Reply:
        _require_attribute(request, [pb.WRITE_ATTRIBUTE_TOTAL_SAMP_PER_CHAN_GENERATED])
        return {"value": self._device.generated(self._task(request))}

    def _get_stream(self, request: Any) -> Reply:
        task = self._task(request)
        values = {
            pb.READ_ATTRIBUTE_NUM_CHANS: len(task.channels),
            pb.WRITE_ATTRIBUTE_NUM_CHANS: len(task.channels),
            pb.READ_ATTRIBUTE_AVAIL_SAMP_PER_CHAN: task.arrived - task.moved,
        }
        if request.attribute_raw == pb.READ_ATTRIBUTE_AVAIL_SAMP_PER_CHAN:
            self._device.bus.flush(task)
        return _one_of(request, values)


def _wait_until_given_up(context: Any) -> None:
    """Until the call's deadline passes, or its client or the server goes."""
    over = threading.Event()
    if context.add_callback(over.set):
        over.wait()


def _require_attribute(request: Any, supported: Collection[int]) -> None:
    if request.attribute_raw not in supported:
        raise RefusedError(Code.ATTR_NOT_SUPPORTED)


def _one_of(request: Any, values: dict[int, Any]) -> Reply:
    """The reply to a request for any one of these attributes."""
    _require_attribute(request, values)
    return {"value": values[request.attribute_raw]}
