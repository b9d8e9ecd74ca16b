import numpy as np
import pytest

from tests.helpers import edited
from testset.bench.teardown import Teardown
from testset.bench.visa.generator import Generator
from testset.bench.visa.virtual.awg5208 import Awg5208
from testset.bench.visa.virtual.server import serve
from testset.errors import BenchError, InputError


def burst(count=2500, peak_v=2.0):
    volts = peak_v * np.sin(np.arange(count) / 100) * np.linspace(1, 0.5, 6)[:, None]
    volts[:, -1] = 0
    return volts


def start(generator, volts):
    generator.load(volts)
    generator.arm()
    generator.fire()


def assert_at_rest(instrument):
    assert instrument.state == 0
    assert [number for number, channel in instrument.channels.items() if channel.on] == []
    assert not instrument.rig.live


@pytest.fixture
def bench(make_rig, servers):
    """The virtual instrument, a function that connects to it, and the teardown."""

    def make(changes=None):
        rig, teardown = make_rig(changes), Teardown()
        instrument = Awg5208(rig, rig.files.config.value.generator)
        config = servers.enter_context(serve(instrument, rig.files.config.value.generator))
        return instrument, lambda: Generator(config, rig.files, teardown), teardown

    return make


def test_the_commands_of_a_shot(bench):
    instrument, connect, teardown = bench()
    with teardown.guard():
        generator = connect()
        start(generator, burst())
        generator.finish()
        generator.switch_off()
        assert_at_rest(instrument)
        sent = [line for line in instrument.transcript if "?" not in line]

    def each(*commands):
        return [command.replace("#", str(channel)) for channel in range(1, 8) for command in commands]

    off = ["AWGC:STOP:IMM", *each("OUTP#:STAT 0")]
    modes = "OUTP#:PATH DCHV", "SOUR#:RMOD TRIG", "SOUR#:TINP ATR", "OUTP#:WVAL:ANAL:STAT ZERO"
    channels = each(*modes, "OUTP#:SVAL:ANAL:STAT ZERO", "SOUR#:VOLT:LEV:IMM:OFFS 0", "SOUR#:VOLT:LEV:IMM:AMPL 4.523")
    assert sent == [
        *("*CLS", *off, "*CLS", "*RST", "INST:MODE AWG", "CLOC:SOUR INT", "CLOC:SRAT 50000"),
        *(*channels[:-1], "SOUR7:VOLT:LEV:IMM:AMPL 5", "WLIS:WAV:DEL ALL"),
        *each('WLIS:WAV:NEW "testset#",2500', 'WLIS:WAV:DATA "testset#",0,2500,', 'SOUR#:CASS:WAV "testset#"'),
        *(*each("OUTP#:STAT 1"), "AWGC:RUN:IMM", "TRIG:IMM ATR", *off),
    ]


@pytest.mark.parametrize("load_ohm", [50, 1e6])
def test_the_load_gets_the_volts_asked_for_padded_with_zeros_at_the_coerced_rate(bench, monkeypatch, load_ohm):
    monkeypatch.setattr("testset.bench.visa.generator.BLOCK_SAMPLES", 1500)
    wiring = {"generator.channels": [8, 2, 6, 4, 5, 3], "generator.trigger_channel": 1}
    instrument, connect, teardown = bench({"generator.load_ohm": load_ohm, "generator.rate_hz": 48_000, **wiring})
    instrument.granularity, played = 64, []
    monkeypatch.setattr("testset.bench.simulation.rig.Feed.push", lambda self, values: played.append(values))
    with teardown.guard():
        generator = connect()
        start(generator, burst(2000))
    assert generator.rate_hz == pytest.approx(2.5e9 / 52083, rel=1e-9)
    np.testing.assert_allclose(played[0], np.pad(burst(2000), ((0, 0), (0, 432))), atol=1e-4)


@pytest.mark.parametrize(
    ("volts", "message"),
    [
        (burst(peak_v=2.6), "VA's low-level signal reaches 2.6 V, and the generator gives 2.5 V into 50 Ω"),
        (burst(4001), "needs 4001 samples a channel, and the generator holds 4000"),
        (np.ones((6, 2500)), "does not end at zero"),
    ],
)
def test_a_shot_beyond_the_generator_is_refused(bench, tmp_path, volts, message):
    edited("instrument profile", "tektronix-awg5208", tmp_path / "small.toml", {"generator.max_samples": 4000})
    _, connect, teardown = bench({"generator.load_ohm": 50, "generator.profile": "small.toml"})
    with teardown.guard(), pytest.raises(InputError, match=message):
        connect().check(volts)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [("trigger_channel", 9, "there is no channel 9"), ("profile", "keysight-n5700", "is not a generator's profile")],
)
def test_a_table_that_does_not_fit_the_profile_is_refused(bench, key, value, message):
    instrument, connect, _ = bench({f"generator.{key}": value})
    with pytest.raises(InputError, match=message):
        connect()
    assert instrument.transcript == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"generator.assign": 'SOUR{channel}:LOAD "testset{channel}"'}, 'load channel 1: .*-113,"Undefined header"'),
        ({"generator.channel_setup": ["OUTP{channel}:PATH DCHV"]}, r"SOUR1:RMOD\? gives 'CONT', not 'TRIG'"),
    ],
)
def test_a_wrong_profile_fails_before_the_outputs_come_on(bench, tmp_path, changes, message):
    edited("instrument profile", "tektronix-awg5208", tmp_path / "wrong.toml", changes)
    instrument, connect, teardown = bench({"generator.profile": "wrong.toml"})
    with pytest.raises(BenchError, match=message), teardown.guard():
        start(connect(), burst())
    assert "OUTP1:STAT 1" not in instrument.transcript


@pytest.mark.parametrize(
    "damage", [lambda block: block[:400] + bytes(4) + block[404:], lambda block: bytes(len(block))]
)
def test_a_block_damaged_on_its_way_is_never_played(bench, monkeypatch, damage):
    write = Awg5208._write

    def damaged(self, unit):
        unit.block = damage(unit.block)
        write(self, unit)

    monkeypatch.setattr(Awg5208, "_write", damaged)
    instrument, connect, teardown = bench()
    with pytest.raises(BenchError, match="block at sample 0 is corrupt"), teardown.guard():
        start(connect(), burst())
    assert instrument.rig.shots == 0


def test_an_amplitude_changed_by_hand_is_found_before_the_shot(bench):
    instrument, connect, teardown = bench()
    with teardown.guard():
        generator = connect()
        instrument.channels[4].amplitude_v = 5.0
        with pytest.raises(BenchError, match=r"SOUR4.* has changed from 4\.523 to 5"):
            start(generator, burst())
    assert instrument.rig.shots == 0


@pytest.mark.parametrize("ending", ["finish", "cut"])
def test_a_burst_stopped_by_hand_voids_the_shot(bench, ending):
    instrument, connect, teardown = bench()
    with teardown.guard():
        generator = connect()
        start(generator, burst())
        instrument.state = 0
        with pytest.raises(BenchError, match="stopped before the end of the shot"):
            getattr(generator, ending)()
    assert_at_rest(instrument)


def test_the_teardown_stops_a_burst_over_a_fresh_connection(bench):
    inject = {"fault": "link-lost", "at_s": 0}
    instrument, connect, teardown = bench(
        {"simulation.inject": inject, "generator.timeout_s": 0.5, "generator.rate_hz": 5000}
    )
    with teardown.guard():
        generator = connect()
        with pytest.raises(BenchError, match=r"the generator at .* could not trigger it"):
            start(generator, burst(100_000))
        assert instrument.rig.live
    assert_at_rest(instrument)
    assert instrument.transcript.count("*IDN?") == 2
