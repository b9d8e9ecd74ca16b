"""One record on its own, as a plan of one shot."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from testset.files.toml import validate_arguments
from testset.plans.schema.plan import Plan


def record_plan(path: Path, reading: Mapping[str, Any], permissive_s: float | None, keys: Mapping[str, Any]) -> Plan:
    """A plan that plays this record. `reading` holds keys of a shot's `record` table, and `keys` those of the plan."""
    name = re.sub(r"[\x00-\x1f\x7f\ud800-\udfff]", "?", path.stem)[:64] or "record"
    shot = {"id": name, "permissive_s": permissive_s, "record": {"path": str(path), **reading}}
    return validate_arguments(Plan, {"name": name, "shots": [shot], **keys})
