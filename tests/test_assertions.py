"""Each assertion states one fact, so that a failure says which. `assert (a, b > c) == (1, True)` states two."""

import ast
from pathlib import Path

import pytest

TESTS = Path(__file__).parent


def is_tuple_of_several(node):
    """Whether it is a tuple literal of two or more items, bare or inside `pytest.approx`."""
    if isinstance(node, ast.Call) and ast.unparse(node.func) in ("pytest.approx", "approx") and node.args:
        node = node.args[0]
    return isinstance(node, ast.Tuple) and len(node.elts) > 1


def equates_tuples(comparison):
    operands = [comparison.left, *comparison.comparators]
    for left, operator, right in zip(operands[:-1], comparison.ops, operands[1:], strict=True):
        if isinstance(operator, ast.Eq) and is_tuple_of_several(left) and is_tuple_of_several(right):
            return True
    return False


def packed_assertions(source):
    """The line of each assertion in which one tuple literal is to equal another."""
    lines = []
    for statement in ast.walk(ast.parse(source)):
        if isinstance(statement, ast.Assert):
            comparisons = [node for node in ast.walk(statement.test) if isinstance(node, ast.Compare)]
            if any(equates_tuples(comparison) for comparison in comparisons):
                lines.append(statement.lineno)
    return sorted(lines)


def test_no_assertion_packs_several_facts_into_a_tuple():
    places = [
        f"{path.relative_to(TESTS.parent).as_posix()}:{line}"
        for path in sorted(TESTS.rglob("*.py"))
        for line in packed_assertions(path.read_text("utf-8"))
    ]
    assert not places, "Write one assertion for each fact at:\n" + "\n".join(places)


@pytest.mark.parametrize(
    "source",
    [
        "assert (a, b > c) == (1, True)",
        "assert (1, 2) == (a, b), 'why'",
        "assert (a, b) == pytest.approx((1, 2), abs=0.1)",
        "assert pair == (a, b) == (1, 2)",
        "assert ready and (a, b) == (1, 2)",
        "assert all((shot.a, shot.b) == (1, 2) for shot in shots)",
    ],
)
def test_a_packed_assertion_is_found(source):
    assert packed_assertions(f"def test():\n    {source}") == [2]


@pytest.mark.parametrize(
    "source",
    [
        "assert samples.shape == (6, 100)",
        "assert pair == pytest.approx((1, 2))",
        "assert (a,) == (1,)",
        "assert (a, b) in ((1, 2), (2, 1))",
        "same = (a, b) == (1, 2)",
    ],
)
def test_one_fact_about_a_tuple_is_allowed(source):
    assert packed_assertions(source) == []
