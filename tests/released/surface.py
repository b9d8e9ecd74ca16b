"""What outside programs can see of this checkout, as plain data that two releases can be compared by."""

import contextlib
import dataclasses
import inspect
import io
import json
import shlex
import shutil
from pathlib import Path

import typer

import testset
from testset.bench.config import BenchConfig
from testset.bench.serial import messages
from testset.bench.serial.frames import Frame
from testset.bench.visa.profile import InstrumentProfile
from testset.cli import app, execute
from testset.converter.profile import ConverterProfile
from testset.files.builtin import find
from testset.files.toml import load
from testset.grid.instruments.ccvt import Ccvt
from testset.grid.instruments.chain import Instruments
from testset.grid.scenario import Scenario
from testset.grid.system import System
from testset.location.line import LineConstants
from testset.plans.schema.plan import Plan
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings
from testset.studies.study import Study

INPUTS = Path(__file__).parent / "inputs"

SCHEMAS = {
    "plan": Plan,
    "settings": Settings,
    "system": System,
    "line": LineConstants,
    "scenario": Scenario,
    "instruments": Instruments,
    "bench": BenchConfig,
    "relay profile": RelayProfile,
    "converter profile": ConverterProfile,
    "instrument profile": InstrumentProfile,
    "ccvt": Ccvt,
    "study": Study,
}

# A script of every command, run in this order in one folder.
COMMANDS = (
    "init bay",
    "simulate tower-500kv-249km --fault AG --at-km 100 --rf 2 --angle 45 --duration 0.1 --rate 4800 --out .",
    "inspect local.cfg",
    "convert local.cfg copy.cfg",
    "relay local.cfg --settings settings.toml --profile uff-2021 --out elements",
    "locate local.cfg remote.cfg --line tower-500kv-249km",
    "play local.cfg --settings settings.toml --bench ideal --out played",
    "run every-key.toml --bench ideal --preview --only named --only steady --only meter --only ramp --only folder",
    "run plan.toml --bench ideal --out as-left",
    "run plan.toml --dut-settings short.toml --out as-found",
    "compare as-found as-left",
    "report as-found --format csv",
    "sweep study.toml --workers 1 --out sweep",
    "bench check ideal",
    "bench calibrate simulated",
    "design --out design",
    "run no-such-plan",
)


def run_command(line):
    """The exit code and the JSON of a command line."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed):
        code = execute([*shlex.split(line), "--json"])
    return code, json.loads(printed.getvalue())


def run_script(lines, folder):
    """Run the command lines in a new folder, and give each one's exit code and the shape of its JSON."""
    shutil.copytree(INPUTS, folder)
    settings = find("settings", "demo").read_text("utf-8")
    (folder / "settings.toml").write_text(settings, "utf-8")
    (folder / "short.toml").write_text(settings.replace("7.128", "5"), "utf-8")
    answers = {}
    with contextlib.chdir(folder):
        for line in lines:
            code, answer = run_command(line)
            answers[line] = {"exit_code": code, "keys": shape(answer)}
    return answers


def shape(value, path=""):
    """Each path of keys in a JSON value, with the type found there. Null and the empty list tell no type."""
    if isinstance(value, dict):
        parts = [shape(item, f"{path}/{key}") for key, item in value.items()]
    elif isinstance(value, list):
        parts = [shape(item, f"{path}[]") for item in value]
    else:
        parts = []
    found = {path: "number" if type(value) in (int, float) else type(value).__name__}
    for part in parts:
        found |= {key: kind for key, kind in part.items() if kind != "NoneType" or key not in found}
    return found


def flags(command=None, name="testset"):
    """Each command's flags, by their spelling, and its arguments, by their position."""
    command = command or typer.main.get_command(app)
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    options = [each for each in command.params if each.param_type_name == "option"]
    named = {f"argument {number}": each for number, each in enumerate(arguments, 1)}
    named |= {spelling: each for each in options for spelling in each.opts}
    found = {name: {key: _parameter(each) for key, each in named.items()}}
    for word, below in getattr(command, "commands", {}).items():
        found |= flags(below, f"{name} {word}")
    return found


def _parameter(parameter):
    """Only what a script can lean on, so that a later release may make a flag optional or let it repeat."""
    facts = {"takes a value": not getattr(parameter, "is_flag", False)}
    if not parameter.required:
        facts["default"] = str(parameter.default)
    if parameter.multiple:
        facts["repeats"] = True
    return facts


def python_api():
    """The public names, and each function's parameters."""
    found = {}
    for name in testset.__all__:
        value = getattr(testset, name)
        parameters = inspect.signature(value).parameters.values() if inspect.isfunction(value) else ()
        found[name] = {
            each.name: {
                "position": None if each.kind is each.KEYWORD_ONLY else position,
                "default": "required" if each.default is each.empty else repr(each.default),
            }
            for position, each in enumerate(parameters)
        }
    return found


def serial_protocol():
    """The codes, and the bytes on the wire of each message with its fields numbered from 1."""
    codes = {
        table.__name__: {member.name: member.value for member in table}
        for table in (messages.Kind, messages.State, messages.Fault)
    }
    frames = {}
    for message in (messages.Capability, messages.Configuration, messages.Arm, messages.Status):
        numbered = message(*range(1, len(dataclasses.fields(message)) + 1))
        frames[message.__name__] = Frame(1, 0x0203, numbered.pack()).encode().hex()
    layouts = {name: getattr(messages, name).format for name in ("TICK", "BLOCK", "EDGE", "GREETING")}
    return {"codes": codes, "frames": frames, "layouts": layouts}


def parsed(kind, path):
    """What a stored file means, with every default filled in."""
    return load(SCHEMAS[kind], kind, path).value.model_dump(mode="json")
