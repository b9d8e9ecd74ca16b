"""The `[live]` table of a bench's file."""

from typing import Annotated

from pydantic import Field

from testset.files.schema import Table

# As much as leaves a change within 0.15 s of the outputs. A virtual device needs less, as its clock waits for the host.
USUAL_LEAD_S, VIRTUAL_LEAD_S = 0.09, 0.04


class LiveConfig(Table):
    """`lead_s` of output is always queued. A change waits behind it, and a computer that stalls longer runs dry."""

    lead_s: Annotated[float, Field(ge=0.02, le=0.5)] | None = None
