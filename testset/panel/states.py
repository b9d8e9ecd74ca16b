"""The pre-fault and the fault as the page edits and shows them."""

import math

from testset.errors import InputError
from testset.panel import orders
from testset.panel.board import Section
from testset.panel.diagrams import marks_of
from testset.plans.manual.forecast import Forecast
from testset.plans.manual.injection import Injection
from testset.plans.record.messages import ms
from testset.playback.framing import MAX_SOURCE_S
from testset.relay.meter import meter_ratios
from testset.relay.settings import Settings

# Steps of a tenth must not leave 0.30000000000000004.
_FIGURES = 10


def primary_factors(settings: Settings, names: tuple[str, ...]) -> dict[str, float] | None:
    """What one secondary unit of each channel or component is in primary, and one "ohm". None with no CT ratio.

    With no VT ratio, volts and ohms stay secondary.
    """
    if settings.ct_ratio is None:
        return None
    factors = dict(zip(names, settings.meter_factors(names).tolist(), strict=True))
    return factors | meter_ratios(settings) | {"ohm": settings.primary_per_ohm or 1.0}


def edited(injection: Injection, edit: orders.Edit) -> Injection:
    """Raises `InputError` if the number cannot be that."""
    is_place = edit.form == "fault" and edit.key != "frequency_hz"
    rows = injection.components if edit.form == "sequence" else injection.waves
    values = injection.place if is_place else rows.get(edit.name)
    if values is None or edit.key not in type(values).model_fields:
        raise InputError("there is no such value to set. A fault needs a [line] in the settings.")
    value = edit.value / (_factor(injection, edit) if edit.primary else 1.0)
    if edit.step:
        value = float(f"{getattr(values, edit.key) + value:.{_FIGURES}g}")
        value = 0.0 if abs(value) < 10**-_FIGURES else value
        if edit.key == "angle_deg":
            value = math.remainder(value, 360)
    if edit.key == "ohm" or edit.key == "current_a" or is_place:
        return injection.with_place({edit.key: value})
    if edit.form == "sequence":
        return injection.with_component(edit.name, edit.key, value)
    return injection.with_phase(edit.name, edit.key, value, edit.linked or edit.form == "fault")


def _factor(injection: Injection, edit: orders.Edit) -> float:
    factors = primary_factors(injection.settings, (*injection.waves, *injection.components))
    if factors is None:
        raise InputError("primary values need a ct_ratio. Add it to the settings.")
    named = {"size": edit.name, "ohm": "ohm", "current_a": "IA"}
    return factors[named[edit.key]] if edit.key in named else 1.0


def shown(injection: Injection) -> Section:
    return {
        "form": injection.form,
        "phases": {name: wave.model_dump() for name, wave in injection.waves.items()},
        "sequence": {name: wave.model_dump() for name, wave in injection.components.items()},
        "place": injection.place.model_dump() if injection.place else None,
        "marks": marks_of(injection),
    }


def in_words(forecast: Forecast) -> Section:
    limits, held = forecast.limits, f"{MAX_SOURCE_S:g} s"
    picks_up = f"{', '.join(forecast.picks_up)} must pick up." if forecast.picks_up else ""
    if not limits.allowed:
        return {"kind": "holds", "headline": "No trip", "detail": picks_up or f"Nothing may trip within {held}."}
    earliest_s, latest_s = limits.allowed[0][0], limits.allowed[-1][1]
    if earliest_s < 0:
        return {"kind": "either", "headline": "May trip", "detail": "The pre-fault itself may trip the relay."}
    if not limits.must_trip:
        detail = f"{', '.join(forecast.may_trip)} may trip from {_time(earliest_s)}, or not within {held}."
        why = "With no current in the pre-fault, it must." if forecast.load_decides else picks_up
        return {"kind": "either", "headline": "Either is right", "detail": f"{detail} {why}"}
    between = f"Between {_time(earliest_s)} and {_time(latest_s)}."
    quicker = [name for name in forecast.may_trip if name != limits.required_element] if limits.in_band else []
    also = f" {', '.join(quicker)} may come first." if quicker else ""
    return {"kind": "trips", "headline": f"{limits.required_element} trips", "detail": f"{between}{also} {picks_up}"}


def _time(time_s: float) -> str:
    return ms(time_s) if time_s < 1 else f"{time_s:.3f} s"
