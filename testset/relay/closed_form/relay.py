"""Runs the closed form of each element that is set."""

from testset.relay.closed_form.data_sheet import DataSheet
from testset.relay.closed_form.outcome import Outcome
from testset.relay.closed_form.timeline import Timeline
from testset.relay.settings import Settings


class ClosedFormRelay:
    """Stands for every healthy relay that has these settings and this data sheet."""

    def __init__(self, settings: Settings, sheet: DataSheet) -> None:
        self.settings, self.sheet = settings, sheet
        self._elements = settings.elements

    def outcome(self, timeline: Timeline) -> Outcome:
        outcome = Outcome(timeline, self.settings, self.sheet)
        for element in self._elements:
            element.closed_form_blocks(outcome)
        for element in self._elements:
            element.closed_form(outcome)
        return outcome
