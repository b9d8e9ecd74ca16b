"""Finds read-back that is far above what was asked, as a wrong scale factor or a failed amplifier gives."""

import numpy as np

from testset.playback.limits import Demand, Limits
from testset.signals.arrays import Floats
from testset.signals.channels import currents, voltages

# Chosen margins. A measured peak is an overdrive if it is this far above the bench's limit, ...
_OVER_LIMIT = 1.1
# ... or if it is this far above what was asked, plus a share of the limit that allows for ripple on a small signal.
_OVER_ASKED = 1.25
_RIPPLE_SHARE_OF_LIMIT = 0.1


def find_overdrive(measured: Floats | None, channels: tuple[str, ...], demand: Demand, limits: Limits) -> str | None:
    """What was too high, as "reached ... where ... was asked". Every channel counts, even one that was left idle."""
    if measured is None:
        return None
    for names, asked, limit, unit in (
        (voltages(channels), demand.voltage_peak_v, limits.voltage_peak_v, "V"),
        (currents(channels), demand.current_peak_a, limits.current_peak_a, "A"),
    ):
        peak = float(np.abs(measured[[channels.index(name) for name in names]]).max(initial=0))
        allowed = min(_OVER_LIMIT * limit, _OVER_ASKED * asked + _RIPPLE_SHARE_OF_LIMIT * limit)
        if peak > allowed:
            return f"reached {peak:.4g} {unit} where {asked:.4g} {unit} was asked"
    return None
