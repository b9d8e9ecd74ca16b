import io
import shutil
import subprocess
import tarfile
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.bench.serial.devices import Firmware, FirmwareDevice, PythonDevice
from tests.bench.serial.emulated import FORMS, EmulatedCore, emulator, make
from tests.bench.serial.support import CAPABILITY
from testset.bench.serial.virtual.version1 import Version1Controller
from validation.serial_core import NativeCore

RELEASE = "193e83a"

# These step the device's clock themselves. The others play in real time, which an emulator cannot keep up.
IN_EVERY_FORM = ("test_conformance", "test_firmware")


def pytest_generate_tests(metafunc):
    forms = ["native", *FORMS] if metafunc.definition.path.name.startswith(IN_EVERY_FORM) else ["native"]
    if "make_device" in metafunc.fixturenames:
        metafunc.parametrize("make_device", ["python", *forms], indirect=True)
    if "firmware" in metafunc.fixturenames:
        metafunc.parametrize("firmware", forms, indirect=True)


@pytest.fixture(scope="session")
def firmware_build(tmp_path_factory):
    return tmp_path_factory.mktemp("firmware")


@pytest.fixture(scope="session")
def core_of(firmware_build):
    """Gives the C core in the form named. Each is started once, and again after a crash."""
    native, emulated = [], {}

    def core(form):
        if form == "native":
            if not native:
                make("host", firmware_build, "cc")
                native.append(NativeCore(firmware_build / "host" / "controller.so"))
            return native[0]
        if form in emulated and not emulated[form].sound:
            emulated.pop(form).close()
        if form not in emulated:
            emulated[form] = EmulatedCore(emulator(form, firmware_build))
        return emulated[form]

    yield core
    for each in emulated.values():
        each.close()


@pytest.fixture
def firmware(request, core_of):
    """Makes a device of the C core."""
    return Firmware(core_of(request.param))


@pytest.fixture
def make_device(request, core_of):
    return PythonDevice if request.param == "python" else Firmware(core_of(request.param))


@pytest.fixture
def device(make_device):
    return make_device(CAPABILITY)


@pytest.fixture(autouse=True)
def prompt_close(monkeypatch):
    """pyserial sleeps for 0.3 s after closing a socket, which would be half of the time that these tests take."""
    monkeypatch.setattr("serial.urlhandler.protocol_socket.time", SimpleNamespace(sleep=lambda _: time.sleep(0)))


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """A folder with the release's firmware and package."""
    command = ["git", "archive", RELEASE, "firmware", "testset"]
    done = shutil.which("git") and subprocess.run(
        command, cwd=Path(__file__).parents[3], capture_output=True, check=False
    )
    if not done or done.returncode:
        pytest.skip("the released sources need git and the project's history")
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="session")
def released_core(released):
    if not (shutil.which("cc") and shutil.which("make")):
        pytest.skip("the firmware needs a C compiler (cc) and make")
    subprocess.run(["make", "-sC", released / "firmware", "host", "CFLAGS=-O1"], check=True)
    return NativeCore(released / "firmware/build/host/controller.so")


@pytest.fixture(params=["virtual", "released"])
def old(request):
    """A device with protocol 1."""
    if request.param == "virtual":
        return PythonDevice(CAPABILITY, Version1Controller)
    return FirmwareDevice(CAPABILITY, request.getfixturevalue("released_core"))
