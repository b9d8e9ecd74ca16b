from dataclasses import replace

import numpy as np
import pytest

from tests.formats.samples import TIMES_S, waves
from testset.errors import InputError
from testset.formats.conditioning.secondary import ReadOptions, to_waveform
from testset.formats.record import AnalogChannel

# A fault to earth, so that the zero sequence matters.
VA, VB, VC = waves()[:3] * [[0.3], [1], [1.1]]
SUM = VA + VB + VC


@pytest.fixture
def derived(three_phase):
    """The voltages that are played from channels of these names and secondary values, recorded in primary kV."""

    def play(channels, mapping=None, device="D", **fields):
        fields = {"unit": "kV", "side": "primary"} | fields
        volts = [
            c if isinstance(c, AnalogChannel) else AnalogChannel(name=n, values=c, **fields)
            for n, c in channels.items()
        ]
        record = three_phase(TIMES_S, device=device)
        record = replace(record, analog=(*volts, *record.analog[3:]))
        return to_waveform(record, ReadOptions(map=mapping or {}), frequency_hz=50, ct_ratio=200, vt_ratio=1000)

    return play


@pytest.mark.parametrize(
    ("channels", "keys"),
    [
        ({"VAB": VA - VB, "VBC": VB - VC, "VCA": VC - VA, "3V0": SUM}, {}),
        ({"UL1-L2": VA - VB, "UL3-L2": VC - VB, "Ures": SUM}, {}),
        ({"U21": VA - VB, "U32": VB - VC, "Vo": SUM}, {"device": "Sepam S40"}),
        ({"Ubc": VB - VC, "Uca": VC - VA, "U0": SUM / 3}, {"mapping": {"V0": "U0"}}),
        ({"x": VB - VA, "y": VB - VC, "z": SUM / 2}, {"mapping": {"VAB": "-x", "vbc": "y", "3V0": "z[2kV]"}}),
    ],
)
def test_phase_voltages_are_recovered(derived, channels, keys):
    converted = derived(channels, **keys)
    np.testing.assert_allclose(converted.waveform.samples[:3], [VA, VB, VC], atol=1e-9)
    assert converted.mapping["VA"] == "VA (derived)"
    assert "derived from" in converted.warnings[0]


def test_an_open_delta_winding_has_its_own_ratio(derived):
    delta = AnalogChannel(
        name="3U0", unit="V", values=SUM / 3**0.5, side="secondary", primary=1000 * 3**0.5, secondary=1
    )
    lines = {"Uab": VA - VB, "Ubc": VB - VC, "3U0": delta}
    converted = derived(lines, unit="V", side="secondary", primary=1000, secondary=1)
    np.testing.assert_allclose(converted.waveform.samples[:3], [VA, VB, VC], atol=1e-9)
    with pytest.raises(InputError, match="not certain"):
        derived(lines, unit="V", side="secondary")


def test_zero_sequence_is_nil_only_on_request(derived):
    lines = {"VAB": VA - VB, "VBC": VB - VC}
    with pytest.raises(InputError, match="map='V0=0'"):
        derived(lines)
    converted = derived(lines, {"V0": "0"})
    np.testing.assert_allclose(converted.waveform.samples[:3], [VA, VB, VC] - SUM / 3, atol=1e-9)
    assert "fault to earth" in converted.warnings[1]


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        ({"U12": VA, "U23": VB, "U0": VC}, "3V0=#3' if that is the sum"),
        ({"U21": VA, "U32": VB, "3U0": VC}, "differ on the sign"),
        ({"VAB": VA - VB, "VBC": VB - VC, "VCA": VA - VC, "3V0": SUM}, "do not add up"),
        ({"N VAB": VA, "N VBC": VB, "S VAB": VA, "S VBC": VB, "3V0": SUM}, "several line-to-line"),
    ],
)
def test_doubt_is_refused(derived, channels, message):
    with pytest.raises(InputError, match=message):
        derived(channels)


def test_recorded_phase_voltages_come_first(derived):
    assert derived({"VAB": VB, "VBC": VC, "3V0": SUM, "VA": VA, "VB": VB, "VC": VC}).mapping["VA"] == "VA"
