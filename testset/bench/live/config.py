"""The `[live]` table of a bench's file."""

from typing import Annotated

from pydantic import Field

from testset.files.schema import Table


class LiveConfig(Table):
    """`lead_s` of output is always queued. A change waits behind it, and a computer that stalls longer runs dry."""

    lead_s: Annotated[float, Field(ge=0.02, le=0.5)] = 0.08
