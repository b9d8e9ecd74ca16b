"""The folders beside the product keep to themselves. import-linter checks the product's own layers."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield str(node.module).split(".")[0]
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("tests", {"benchmarks"}),
        ("benchmarks", {"tests"}),
        ("validation", {"tests", "benchmarks"}),
        ("testset", {"tests", "benchmarks", "validation"}),
    ],
)
def test_what_tests_and_benchmarks_share_is_in_validation(folder, forbidden):
    paths = list((ROOT / folder).rglob("*.py"))
    assert paths
    assert [path for path in paths if forbidden.intersection(imported_packages(path))] == []
