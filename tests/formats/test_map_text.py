import pytest

from testset.errors import InputError
from testset.formats.channels.map_text import parse_map


@pytest.mark.parametrize(
    ("text", "entries"),
    [
        ("", {}),
        (" va = Ua , IA=-#4[kA]", {"VA": "Ua", "IA": "-#4[kA]"}),
        ("VA=Bus 1, phase A,T=10kHz", {"VA": "Bus 1, phase A", "T": "10kHz"}),
    ],
)
def test_entries(text, entries):
    assert parse_map(text) == entries


@pytest.mark.parametrize("text", ["VA", "VA=", "VA=Ua,va=Ub"])
def test_an_entry_without_a_name_or_given_twice_is_refused(text):
    with pytest.raises(InputError, match=r"^`map`: cannot use .* Name each channel once"):
        parse_map(text)
