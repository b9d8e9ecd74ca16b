"""The library writes no file, prints nothing, and loads nothing before it is used."""

import os
import subprocess
import sys

import testset
from tests.api.support import FAULT, ROOT, SYSTEM
from testset.files.builtin import find

# It runs in a process of its own, since pytest would catch what is logged. numba's cache is the interpreter's affair.
EVERY_FUNCTION = f"""
import os, sys, testset

def refuse_writing(event, arguments):
    if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
        path = str(arguments[0])
        assert path.isdigit() or "__pycache__" in path, path

sys.addaudithook(refuse_writing)
results = [
    testset.simulate("system.toml", **{FAULT!r}),
    testset.run_relay(sys.argv[1], "settings.toml"),
    testset.locate(testset.read_record(sys.argv[1]), sys.argv[2], line="line.toml"),
]
for result in results:
    assert sum("is not UTF-8" in warning for warning in result.warnings) == 1, result.warnings
"""


def python(script, *arguments, folder):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)


def save_in_a_code_page(kind, name, path):
    """Such a file is read with a warning, which a command prints."""
    text = find(kind, name).read_text("utf-8")
    path.write_text(f"# Subestação\n{text}", "cp1252", errors="replace")
    return path


def test_nothing_is_written_or_printed_and_warnings_are_in_the_result(saved, tmp_path):
    for kind, name in (("system", SYSTEM), ("settings", "demo"), ("line", "line-525kv")):
        save_in_a_code_page(kind, name, tmp_path / f"{kind}.toml")
    before = set(tmp_path.iterdir())
    done = python(EVERY_FUNCTION, *saved, folder=tmp_path)
    assert done.stderr == ""
    assert done.stdout == ""
    assert done.returncode == 0
    assert set(tmp_path.iterdir()) == before


def test_every_result_has_the_warning_however_often_the_file_is_read(saved, tmp_path):
    settings = save_in_a_code_page("settings", "demo", tmp_path / "settings.toml")
    for _ in range(2):
        (warning,) = testset.run_relay(saved[0], settings).warnings
        assert "is not UTF-8" in warning


def test_importing_the_package_loads_no_heavy_library(tmp_path):
    done = python("import sys, testset; print({'numpy', 'pydantic', 'typer'} & set(sys.modules))", folder=tmp_path)
    assert done.stdout == "set()\n"


def test_an_unknown_name_is_an_attribute_error():
    assert not hasattr(testset, "read_records")
