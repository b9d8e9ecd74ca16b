from dataclasses import replace

import numpy as np
import pytest

from tests.helpers import SETTINGS, fault, polar
from tests.relay.support import AXIS, MODERN, Z0, Z1, E, from_sequences, healthy, only_zone, run, setting, stepped
from testset.playback.framing import frame
from testset.relay.logic.response import observe


def says(name, volts, amps, neutral=0, **table):
    """The element's steady answer, or None if it is not enabled. `neutral` is in units of the residual current."""
    settings = setting(directional=table)
    waveform = frame(stepped(from_sequences(volts, amps)), 5000).waveform
    samples = np.vstack([waveform.samples, neutral * waveform.phase_amps.sum(axis=0)])
    measured = observe(replace(waveform, samples=samples, channels=(*waveform.channels, "IPOL")), settings, MODERN)
    found = settings.directional.directions(measured)[name]
    at = round((waveform.inception_s + 0.08) * measured.phasors.rate_hz)
    answer = "forward" if found.forward[at] else "reverse" if found.reverse[at] else "neither"
    return answer if found.enabled[at] else None


def test_32p_turns_at_right_angles_to_the_line():
    answers = [says("32P", (0, E, 0), (0, polar(2, angle) / AXIS, 0)) for angle in (89.7, -89.7, 90.3, -90.3)]
    assert answers == ["forward", "forward", "reverse", "reverse"]
    assert says("32P", (0, E, 0), (0, 0.01, 0)) is None


@pytest.mark.parametrize(("name", "sequence", "line_ohm"), [("32Q", 2, Z1), ("32V", 0, Z0)])
def test_32q_and_32v_compare_an_impedance_with_their_thresholds(name, sequence, line_ohm):
    def answer(ohms, **table):
        volts, amps = [0, 50, 0], [0, 1, 0]
        # What lies across the line's angle must not count.
        volts[sequence], amps[sequence] = 0.5 * (ohms + 2j) * line_ohm / abs(line_ohm), 0.5
        return says(name, volts, amps, **table)

    half = abs(line_ohm) / 2
    wanted = ["forward", "neither", "neither", "reverse"]
    assert [answer(half + more) for more in (-0.02, 0.02, 0.08, 0.12)] == wanted
    table = {f"z{sequence}_forward_ohm": -3, f"z{sequence}_reverse_ohm": 3}
    assert [answer(ohms, **table) for ohms in (-3.015, -2.985, 2.985, 3.015)] == wanted


@pytest.mark.parametrize(
    ("name", "amps"),
    [
        ("32Q", lambda share: (0, 2, 0.2 * share)),
        ("32Q", lambda share: (2, 0, 0.4 * share)),
        ("32V", lambda share: (0.2 * share, 2, 0)),
        ("32I", lambda share: (0.2 * share, 2, 0)),
    ],
    ids=["a2", "k", "a0", "a0-32I"],
)
def test_an_element_is_enabled_by_its_share_of_the_current(name, amps):
    assert [says(name, (0, E, 0), amps(share), neutral=1) for share in (0.99, 1.01)] == [None, "forward"]


def test_forward_and_reverse_have_their_own_least_current():
    def answer(amps, ohms):
        return says("32Q", (0, E, ohms * AXIS * amps / 3), (0, 0, amps / 3), forward_a=1, reverse_a=0.5)

    assert [answer(0.99, -5), answer(1.01, -5)] == ["neither", "forward"]
    assert [answer(0.49, 9), answer(0.51, 9)] == [None, "reverse"]


def test_32i_follows_the_neutral_current_with_no_voltage():
    answers = [says("32I", (0, 0, 0), (1, 1, 1), neutral) for neutral in (0.5, -0.5, 0.01)]
    assert answers == ["forward", "reverse", None]


def test_the_first_enabled_element_of_the_order_decides():
    volts = (Z0, 40, -Z1)
    assert says("32G", volts, (1, 1, 1), order=["32Q", "32V"]) == "forward"
    assert says("32G", volts, (1, 1, 1), order=["32V", "32Q"]) == "reverse"
    assert says("32G", volts, (1, 1, 0.1), order=["32Q", "32V"]) == "reverse"
    assert says("32G", volts, (1, 1, 1), order=["32I", "32V"]) == "reverse"
    assert says("32G", volts, (1, 1, 1), neutral=1, order=["32I", "32V"]) == "forward"


def test_the_detectors_act_on_the_loop_current_and_the_residual():
    amps = abs(E / (1.5 * (2 * Z1 + Z0) / 3))
    for key, level in (("ground_detector_a", amps), ("fault_detector_a", amps * abs(1 + SETTINGS.line.k0))):
        runs = (run(fault(duration_s=0.15), setting(**{key: level * share})) for share in (0.995, 1.005))
        assert [each.on("Z1", 0.14) for each in runs] == [True, False]
    assert run(fault("BC"), setting(ground_detector_a=50)).element == "Z1"


@pytest.mark.parametrize(
    ("ohms", "angle_deg", "picks_up"),
    [(10.05, 29.8, False), (9.95, 29.8, True), (10.05, 30.2, True), (11, 150.2, False)],
)
def test_load_encroachment_cuts_a_wedge_from_a_long_zone(ohms, angle_deg, picks_up):
    source = stepped(healthy(E / polar(ohms, angle_deg)))
    settings = only_zone(reach_ohm=30)
    assert run(source, settings).on("Z", 0.09)
    assert run(source, setting(settings, load_encroachment={"ohm": 10, "angle_deg": 30})).on("Z", 0.09) == picks_up


def test_load_encroachment_leaves_an_unbalanced_fault_alone():
    settings = setting(only_zone(reach_ohm=30), load_encroachment={"ohm": 1, "angle_deg": 80})
    result = run(fault("BC", rf_ohm=15), settings)
    assert np.angle(result.measured.positive_ohms, deg=True)[result.index(0.09)] < 80
    assert result.on("Z", 0.09)
