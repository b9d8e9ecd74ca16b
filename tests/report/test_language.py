import ast
from pathlib import Path
from string import Formatter
from typing import get_args

import pytest

import testset.report
from testset.files.schema import Table
from testset.plans.record.messages import TEXTS, message
from testset.plans.record.results import Quantity
from testset.plans.schema import plan
from testset.relay.settings import Overcurrent, Settings
from testset.report.evidence import WORST_FIRST
from testset.report.languages.words import words_for
from testset.report.sections import settings, summary

TRANSLATED = [words_for(language) for language in get_args(plan.Language) if language != "en"]
ROLES = {"plan", "settings", "relay profile", "bench", "converter profile", "calibration", "instrument profile"}
ROLES |= {"settings under test", "profile under test", "source"}


def blanks(text):
    return sorted(name for _, name, _, _ in Formatter().parse(text) if name)


def labels():
    """Every text that the report's code asks for in the reader's language."""
    found = {*WORST_FIRST, *get_args(Quantity), *ROLES}
    for table in (summary.KINDS, settings.FUNCTIONS, settings.KEYS, settings.CHOICES):
        found |= set(table.values())
    for path in Path(testset.report.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            says = isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "say"
            if says and isinstance(node.args[0], ast.Constant):
                found.add(node.args[0].value)
    return found


@pytest.mark.parametrize("words", TRANSLATED)
def test_every_code_and_label_is_translated_with_the_same_blanks(words):
    assert {code: blanks(text) for code, text in words.messages.items()} == {
        code: blanks(text) for code, text in TEXTS.items()
    }
    assert {label: blanks(text) for label, text in words.labels.items()} == {label: blanks(label) for label in labels()}


def test_every_kind_of_test_and_every_setting_has_a_label():
    kinds = {get_args(test.model_fields["kind"].annotation)[0] for test in get_args(get_args(plan.Test)[0])}
    assert kinds == set(summary.KINDS)
    fields = {key: field.annotation for key, field in Settings.model_fields.items()}
    shown_apart = {"format", "frequency_hz", "ct_ratio", "vt_ratio", "fault_detector_a", "ground_detector_a"}
    assert set(fields) == {*settings.FUNCTIONS, *shown_apart, "line", "zones", "overcurrent"}
    tables = [Overcurrent, *((get_args(fields[key]) or [fields[key]])[0] for key in settings.FUNCTIONS)]
    assert all(issubclass(table, Table) for table in tables)
    assert {key for table in tables for key in table.model_fields} - {"name"} <= set(settings.KEYS)


def test_numbers_take_a_decimal_comma_and_names_keep_their_dots():
    reasons = [
        message("closed", name="K1.2 {x}", time="12.5 ms"),
        message("reference_tripped", element="Z2.1 with POTT (AG)", time="8.0 ms"),
    ]
    assert words_for("pt-BR").reason(reasons) == (
        "K1.2 {x} fechou em 12,5 ms, embora o do relé de referência nunca feche. "
        "O relé de referência disparou por Z2.1 com POTT (AG) em 8,0 ms."
    )


def test_a_reason_from_a_later_release_is_still_shown():
    assert words_for("en").reason([message("novel", time="1.5 ms")]) == "novel (1.5 ms)."
