"""The keys that the file of every bench may have, whatever its backend."""

from pydantic import Field

from testset.bench.contacts import ContactFilter
from testset.bench.fidelity import FidelityLimit
from testset.bench.live.config import USUAL_LEAD_S, VIRTUAL_LEAD_S, LiveConfig
from testset.bench.simulation.config import Simulation
from testset.bench.visa.config import SupplyConfig
from testset.files.schema import Document
from testset.playback.analog import AnalogInputs
from testset.playback.limits import Limits


class CommonConfig(Document):
    """A bench's file, less the tables that belong to backends. `BenchConfig` adds those.

    With `virtual`, the real drivers talk to stand-ins on loopback, which have `simulation` behind them.
    """

    description: str = ""
    backend: str
    virtual: bool = False
    converter: str | None = None
    amplifier: AnalogInputs | None = None
    limits: Limits
    fidelity: FidelityLimit
    contacts: ContactFilter = ContactFilter()
    live: LiveConfig = LiveConfig()
    supplies: list[SupplyConfig] = Field(default=[], max_length=8)
    simulation: Simulation = Simulation()

    @property
    def live_lead_s(self) -> float:
        return self.live.lead_s or (VIRTUAL_LEAD_S if self.virtual else USUAL_LEAD_S)
