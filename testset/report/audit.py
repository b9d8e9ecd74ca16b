"""A run's audit in words: which wrong settings its steps would not have shown."""

import re

from testset.plans.record.audit import Audit
from testset.report.languages.words import Words

_MOST_SETTINGS_NAMED = 8


def in_brief(audit: Audit | None, words: Words) -> list[str]:
    """The coverage, and the first of the settings that were missed."""
    if audit is None:
        return [words.say("No audit was made of this run, so which settings it leaves untested is not known.")]
    lines = [
        words.say(
            "The steady steps would catch {caught} of {total} single mistakes in the settings and wiring ({coverage}).",
            caught=len(audit.caught),
            total=len(audit.caught) + len(audit.missed),
            coverage=words.number(audit.coverage_pct, "%"),
        )
    ]
    if missed := list(dict.fromkeys(finding.setting for finding in audit.missed)):
        names = "; ".join(missed[:_MOST_SETTINGS_NAMED])
        if (more := len(missed) - _MOST_SETTINGS_NAMED) > 0:
            names = words.say("{names}; and {count} more", names=names, count=more)
        lines.append(words.say("Not tested: {settings}.", settings=names))
    return lines


def change_text(setting: str, change: str, words: Words) -> str:
    """What is wrong with a setting. A zone's name and a choice such as `iec-very` stay as a settings file has them."""
    if change == "not set":
        return words.say("not set")
    if setting.endswith(("zone", "zones")):
        return change
    if swapped := re.fullmatch(r"swapped with (\w+)", change):
        return words.say("swapped with {channel}", channel=swapped[1])
    if re.fullmatch(r"[-+\d.e°, \[\]]+", change):
        return words.decimals(change.strip("[]").replace(", ", " / "))
    states = {
        "on": words.say("on"),
        "off": words.say("off"),
        "true": words.say("yes"),
        "false": words.say("no"),
        "open": words.say("open"),
        "reversed": words.say("reversed"),
        "all reversed": words.say("all reversed"),
    }
    return states.get(change, change)
