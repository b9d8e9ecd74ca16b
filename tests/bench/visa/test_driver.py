import numpy as np
import pytest

from tests.helpers import fault
from testset.bench.connect import connect
from testset.bench.teardown import Teardown
from testset.bench.visa.virtual.awg5208 import Awg5208
from testset.errors import BenchError
from testset.playback.framing import frame


def play(rig, *breakers_s, duration_s=0.1):
    """The framed shot, and a capture of it for each breaker time."""
    teardown, captures = Teardown(), []
    with teardown.guard():
        devices = connect(rig.files, rig, teardown)
        for supply in devices.supplies:
            supply.switch_on()
        shot = frame(fault(at_pct=40, duration_s=duration_s), devices.bench.output.rate_hz, prefault_s=0.15)
        for breaker_s in breakers_s:
            captures.append(devices.bench.play(devices.bench.output.encode(shot), breaker_s))
            assert not rig.driving
            assert not rig.enabled
    return shot, captures


def test_a_shot_reaches_the_relay_in_step_with_the_daq_and_a_trip_can_cut_it(make_rig):
    shot, (cut, whole) = play(make_rig({"generator.rate_hz": 40_000}), 0.005, None, duration_s=0.4)
    trip_s = whole.contacts["TRIP"][0][0]
    assert 0 < trip_s - shot.zero_s < 0.04
    assert whole.stopped_s is None
    assert cut.contacts["TRIP"][0][0] == trip_s
    assert cut.stopped_s >= trip_s + 0.005
    steady = slice(2000, 3000)
    np.testing.assert_allclose(whole.measured[:, steady], shot.waveform.samples[:, ::2][:, steady], atol=0.05)


@pytest.mark.parametrize(
    ("trouble", "breaker_s", "message"),
    [("underflow", None, "underflow"), ("corrupt-frame", 0.005, "is corrupt")],
)
def test_a_fault_of_the_generator_voids_the_shot(make_rig, trouble, breaker_s, message):
    rig = make_rig({"simulation.inject": {"fault": trouble}})
    with pytest.raises(BenchError, match=f"^the generator at .*{message}"):
        play(rig, breaker_s)
    assert not rig.driving
    assert not rig.enabled
    assert not rig.powered


def test_a_generator_that_ignores_its_trigger_is_found_out(make_rig, monkeypatch):
    monkeypatch.setattr(Awg5208, "_trigger", lambda self, unit: None)
    with pytest.raises(BenchError, match="no trigger came"):
        play(make_rig(), None)
