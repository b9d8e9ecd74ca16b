"""Lets a test choose what the travelling waves say."""

from unittest.mock import patch

from testset.location.auto import locate
from testset.location.methods import PHASOR_METHODS, Method


def locate_with_wave(case, estimate):
    """What `auto` finds when its only wave method is `tw-two-ended`, and that gives `estimate`."""
    methods = PHASOR_METHODS | {"tw-two-ended": Method(lambda _: estimate, records=2)}
    with patch("testset.location.auto.METHODS", methods):
        return locate(case)
