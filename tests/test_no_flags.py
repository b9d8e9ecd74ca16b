"""Only the command line names its flags. Below it, `testset.arguments.argument` spells them as the caller would."""

import ast
import inspect
import re
from pathlib import Path

import testset

PACKAGE = Path(testset.__file__).parent
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]+")


def nodes_below_the_commands():
    for path in sorted(PACKAGE.rglob("*.py")):
        relative = path.relative_to(PACKAGE)
        if relative.parts[0] != "cli":
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                yield relative.as_posix(), node


def test_no_string_below_the_commands_holds_a_flag():
    found = [
        f"{path}:{node.lineno}: {flag}"
        for path, node in nodes_below_the_commands()
        # That module's docstrings show both spellings.
        if path != "arguments.py" and isinstance(node, ast.Constant) and isinstance(node.value, str)
        for flag in FLAG.findall(node.value)
    ]
    assert found == []


def test_what_the_library_reaches_names_only_keywords_that_it_has():
    functions = [public for name in testset.__all__ if inspect.isfunction(public := getattr(testset, name))]
    keywords = {keyword for function in functions for keyword in inspect.signature(function).parameters}
    reached = ("analysis/", "api/", "files/", "formats/", "grid/", "location/", "playback/", "relay/", "signals/")
    named = [
        (path, node.args[0].value)
        for path, node in nodes_below_the_commands()
        if path.startswith(reached) and isinstance(node, ast.Call) and ast.unparse(node.func) == "argument"
        if isinstance(node.args[0], ast.Constant)
    ]
    assert named
    assert [(path, keyword) for path, keyword in named if keyword not in keywords] == []
