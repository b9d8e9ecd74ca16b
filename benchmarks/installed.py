"""Installs the last commit into new environments, from a wheel and from a git URL, and times the demonstration.

python -m benchmarks.installed
"""

import os
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

URL = f"git+{Path(__file__).resolve().parent.parent.as_uri()}"


def timed_run(folder, *command):
    """Run a command in `folder`, away from the checkout, and return the seconds that it took."""
    # matplotlib builds its font cache on first use, which belongs in the cold figure.
    environment = os.environ | {"MPLCONFIGDIR": str(folder / "matplotlib"), "PYTHONPATH": ""}
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def main():
    for source in ("wheel", "git URL"):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            venv.create(folder / "venv", with_pip=True)
            scripts = folder / "venv" / ("Scripts" if sys.platform == "win32" else "bin")
            package = URL
            if source == "wheel":
                timed_run(folder, scripts / "pip", "wheel", "--no-deps", URL)
                package = next(folder.glob("*.whl"))
            timed_run(folder, scripts / "pip", "install", package)
            cold, warm = (timed_run(folder, scripts / "testset", "run", "demo") for _ in range(2))
            reports = len(list(folder.glob("runs/*/report.html")))
            helping = timed_run(folder, scripts / "testset", "--help")
            print(f"{source}: demo {cold:.1f} s cold, {warm:.1f} s warm, {reports} reports; --help {helping:.2f} s")


if __name__ == "__main__":
    main()
