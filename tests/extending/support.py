"""Extends a copy of the package as a contributor would, and runs commands on that copy."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import testset

CHECKOUT = Path(testset.__file__).parents[1]


class Copy:
    """A checkout of the product in a folder of its own, with numba's compiled loops."""

    def __init__(self, folder):
        self.folder = folder
        for part in ("testset", "examples", "bench_configs", "firmware_profiles"):
            shutil.copytree(CHECKOUT / part, folder / part)

    def add_file(self, toy, module):
        """Put the file `toy` of this folder into the package, as the dotted `module`."""
        shutil.copy(Path(__file__).with_name(toy), self._path(module))

    def register(self, registry, listing, module, name):
        """Import `name` from `module` into the module `registry`, and make it the last entry of the tuple `listing`."""
        path = self._path(registry)
        entries = re.compile(rf"^({listing}\b[^=\n]*= \(.*?),?\s*\)$", re.MULTILINE | re.DOTALL)
        text, count = entries.subn(rf"from {module} import {name}\n\1, {name})", path.read_text("utf-8"))
        assert count == 1
        path.write_text(text, "utf-8")

    def command(self, *arguments):
        """Run a command with --json in the copy's folder, and return its exit code, its JSON and its standard error."""
        done = subprocess.run(
            [sys.executable, "-m", "testset", *map(str, arguments), "--json"],
            cwd=self.folder,
            env=os.environ | {"PYTHONPATH": str(self.folder), "PYTHONUTF8": "1"},
            capture_output=True,
            encoding="utf-8",
            timeout=300,
        )
        assert done.stdout, done.stderr
        return done.returncode, json.loads(done.stdout), done.stderr

    def _path(self, module):
        return self.folder.joinpath(*module.split(".")).with_suffix(".py")
