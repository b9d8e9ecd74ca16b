"""`testset.run`."""

from pathlib import Path
from typing import Any

from testset.api import checks
from testset.bench.config import DEFAULT_BENCH
from testset.bench.session import Operator
from testset.plans.run.job import load_job
from testset.plans.run.runner import run_job
from testset.report.render.html import write_html


def run(
    plan: str | Path,
    out: str | Path,
    *,
    bench: str | Path = DEFAULT_BENCH,
    dut_settings: str | Path | None = None,
    overwrite: bool = False,
    arm: bool = False,
) -> dict[str, Any]:
    """Do what `testset run` does, and return the run record as `run.json` holds it.

    A real bench is energised only with `arm`. Raises `InputError` if the input is refused, and `BenchError` if the
    bench cannot be reached; nothing has then been energised. A run that fails, goes wrong or is interrupted later
    returns as any other, so read its `verdict`.
    """
    folder = Path(checks.file("out", out))
    overwrite, arm = checks.switch("overwrite", overwrite), checks.switch("arm", arm)
    job = load_job(
        checks.file("plan", plan),
        checks.file("bench", bench),
        checks.optional(checks.file, "dut_settings", dut_settings),
    )
    record = run_job(job, folder, overwrite, Operator(confirm=lambda question: arm))
    write_html(folder)
    return record.model_dump(mode="json")
