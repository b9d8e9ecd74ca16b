"""The gRPC channel to NI's server."""

from collections.abc import Callable
from typing import Any

import grpc

# A proxy named in the environment has no place between a host and its amplifier.
# And two channels to one server would share a connection, unless each has a pool of its own.
_OPTIONS = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]
_BULKY_CALLS = ("ReadAnalogF64", "WriteAnalogF64")


class ServerChannel:
    """Two connections, so that the write that drops the enable line never queues behind megabytes of analog samples."""

    def __init__(self, server: str, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._commands, self._samples = (grpc.insecure_channel(server, options=_OPTIONS) for _ in range(2))

    def unary_unary(self, method: str, *arguments: Any, **options: Any) -> Callable[..., Any]:
        """A call that is cancelled when overdue. nidaqmx sets no deadline, so it could reach the device much later."""
        channel = self._samples if method.endswith(_BULKY_CALLS) else self._commands
        call = channel.unary_unary(method, *arguments, **options)

        def with_deadline(request: Any, metadata: Any = None) -> Any:
            return call(request, timeout=self._timeout_s + getattr(request, "timeout", 0.0), metadata=metadata)

        return with_deadline

    def close(self) -> None:
        self._samples.close()
        self._commands.close()

    def __getattr__(self, name: str) -> Any:
        """The other kinds of call, which nidaqmx sets up and the driver never makes."""
        return getattr(self._commands, name)
