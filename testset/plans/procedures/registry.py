"""Every kind of test. A plan's schema, the generated plans and the report derive from this list."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from testset.plans.procedures.base import Procedure
from testset.plans.procedures.breaker_failure import BreakerFailureTest
from testset.plans.procedures.chart import Chart
from testset.plans.procedures.current_reversal import CurrentReversalTest
from testset.plans.procedures.differential import DifferentialTest
from testset.plans.procedures.distance import DirectionTest, PointsTest, TimingTest
from testset.plans.procedures.frequency import FrequencyTest
from testset.plans.procedures.functions_off import FunctionsOffTest
from testset.plans.procedures.injection import InjectionTest, MeteringTest
from testset.plans.procedures.linear_ramp import LinearRampTest
from testset.plans.procedures.load_encroachment import LoadEncroachmentTest
from testset.plans.procedures.loss_of_potential import LossOfPotentialTest
from testset.plans.procedures.network import NetworkTest
from testset.plans.procedures.overcurrent import OvercurrentTest
from testset.plans.procedures.own_shots import ShotsTest
from testset.plans.procedures.power_swing import PowerSwingTest
from testset.plans.procedures.ramp import RampTest
from testset.plans.procedures.reclose import ReclaimTest, RecloseTest
from testset.plans.procedures.records import RecordsTest
from testset.plans.procedures.scheme import SchemeTest
from testset.plans.procedures.search import CheckTest, SearchTest
from testset.plans.procedures.stages_off import StagesOffTest
from testset.plans.procedures.stub import StubTest
from testset.plans.procedures.swing_blinders import SwingBlindersTest
from testset.plans.procedures.switch_onto_fault import ArmingTest, SwitchOntoFaultTest
from testset.plans.procedures.sync_check import SyncCheckTest
from testset.plans.procedures.threshold import ThresholdTest
from testset.plans.procedures.type_tests import OperateTimeTest, OverreachTest
from testset.plans.procedures.voltage import VoltageTest
from testset.plans.record.results import Point
from testset.relay.closed_form.data_sheet import DataSheet
from testset.relay.settings import Settings

# A generated plan has the tests that these propose in this order.
PROCEDURES: tuple[type[Procedure], ...] = (
    ShotsTest,
    InjectionTest,
    MeteringTest,
    RampTest,
    LinearRampTest,
    PointsTest,
    TimingTest,
    DirectionTest,
    CheckTest,
    SearchTest,
    DifferentialTest,
    OvercurrentTest,
    VoltageTest,
    FrequencyTest,
    StagesOffTest,
    SyncCheckTest,
    SchemeTest,
    CurrentReversalTest,
    SwitchOntoFaultTest,
    ArmingTest,
    LoadEncroachmentTest,
    LossOfPotentialTest,
    StubTest,
    ThresholdTest,
    RecloseTest,
    ReclaimTest,
    BreakerFailureTest,
    PowerSwingTest,
    SwingBlindersTest,
    FunctionsOffTest,
    RecordsTest,
    NetworkTest,
    OperateTimeTest,
    OverreachTest,
)


def procedure_of(kind: str) -> type[Procedure] | None:
    """None for a kind that only a later release has."""
    return next((procedure for procedure in PROCEDURES if procedure.kind_name() == kind), None)


def charts_of(
    points_by_kind: Iterable[tuple[str, Sequence[Point]]], settings: Settings, sheet: DataSheet
) -> list[Chart]:
    """The diagrams that the kinds of test give as plain data, from each test's kind and its judged points."""
    points: dict[type[Procedure], list[Point]] = defaultdict(list)
    for kind, judged in points_by_kind:
        if (procedure := procedure_of(kind)) and judged:
            points[next(each for each in procedure.__mro__ if "charts" in vars(each))] += judged
    return [chart for procedure, judged in points.items() for chart in procedure.charts(judged, settings, sheet)]
