"""What a page may ask for. Each message is one of these, as JSON."""

from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from testset.files.schema import Table
from testset.grid.impedance import LoopFault
from testset.plans.manual.injection import Key

StateName = Literal["prefault", "fault"]
Text = Annotated[str, Field(max_length=1000)]


class Signal(Table):
    """`beat` shows that the page is alive. `off` is taken from any page, and `take` asks for control."""

    do: Literal["beat", "off", "disarm", "take"]


class Answer(Table):
    """To the question that the board shows with this number. No text declines it."""

    do: Literal["answer"]
    question: int
    text: Text


class Energising(Table):
    """`stops` is the count that the page last saw. An order from before the latest stop is void."""

    stops: int


class Apply(Energising):
    do: Literal["apply"]
    state: StateName


class Ramp(Energising):
    do: Literal["ramp"]
    to: StateName
    duration_s: float


class Run(Energising):
    """With `resume`, it goes on with the run in that folder."""

    do: Literal["run"]
    plan: Text
    resume: Text | None = None


class Edit(Table):
    """One number of a state. With `step`, `value` is added to what is there, so that quick keys all count."""

    do: Literal["edit"]
    state: StateName
    form: Literal["phases", "sequence", "fault"]
    name: Text = ""
    key: Key | Literal["ohm", "current_a"]
    value: float
    step: bool = False
    primary: bool = False
    linked: bool = False


class Mistyped(Table):
    """The page could not read what was typed as a number, for this reason."""

    do: Literal["mistyped"]
    why: Text


class ChooseFault(Table):
    do: Literal["fault"]
    state: StateName
    type: LoopFault


class Copy(Table):
    """The other state takes the values of this one."""

    do: Literal["copy"]
    state: StateName


class SetOptions(Table):
    """What is left out stays as it is."""

    do: Literal["options"]
    contact: Text | None = None
    opens: bool | None = None
    off_on_trip: bool | None = None
    prefault_s: float | None = None


class Keep(Table):
    do: Literal["keep"]
    description: Annotated[str, Field(max_length=300)]


class Preview(Table):
    do: Literal["preview"]
    plan: Text


class Refresh(Table):
    """List the folder's plans and runs again."""

    do: Literal["refresh"]


Entry = Edit | Mistyped | ChooseFault | Copy | SetOptions | Keep
"""What the manual side takes with no bench."""
Work = Apply | Ramp | Run | Entry | Preview | Refresh
"""What is done at the desk, in turn."""

ORDER: TypeAdapter[Signal | Answer | Work] = TypeAdapter(Annotated[Signal | Answer | Work, Field(discriminator="do")])
