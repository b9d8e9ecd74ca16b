"""docs/python.md names all that is public, and its example runs from an installed wheel."""

import dataclasses
import inspect
import os
import subprocess
import sys

import pytest

import testset
from tests.api.support import PAGE, ROOT, first_block


@pytest.mark.parametrize("name", testset.__all__)
def test_the_page_has_every_public_name_keyword_and_attribute(name):
    public = getattr(testset, name)
    assert name in dir(testset)
    words = [name]
    if dataclasses.is_dataclass(public):
        words += [f"`{field.name}`" for field in dataclasses.fields(public)]
    elif inspect.isfunction(public):
        parameters = inspect.signature(public).parameters.values()
        words += [f"`{each.name}`" for each in parameters if each.default is not each.empty]
    assert [word for word in words if word not in PAGE] == []


def python(*arguments, folder, environment=None):
    command = [sys.executable, *arguments]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def installed(tmp_path):
    """The folder into which a wheel of this checkout is installed. Its dependencies are the environment's."""
    pytest.importorskip("hatchling", reason="hatchling, which builds the wheel, is not installed")
    python("-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path / "dist", folder=ROOT)
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    python("-m", "pip", "install", "--no-deps", "--no-index", "--target", tmp_path / "site", wheel, folder=tmp_path)
    return tmp_path / "site"


def test_the_example_prints_what_the_page_shows_from_an_installed_wheel(installed, tmp_path):
    package = installed / "testset"
    assert (package / "py.typed").is_file()
    templates = [path.relative_to(ROOT) for path in (ROOT / "testset").rglob("templates/*")]
    assert templates
    assert [path for path in templates if not (installed / path).is_file()] == []

    example = first_block("python")
    for function in ("read_record", "simulate", "run_relay", "locate"):
        assert f"testset.{function}(" in example
    folder = tmp_path / "user"
    folder.mkdir()
    (folder / "example.py").write_text(f"{example}\nprint(testset.__file__)\n", "utf-8")
    done = python("example.py", folder=folder, environment=os.environ | {"PYTHONPATH": str(installed)})
    *printed, imported_from = done.stdout.splitlines()
    assert imported_from == str(package / "__init__.py")
    assert printed == first_block("text").splitlines()
