"""What was released keeps working: `surface.json` may gain entries, and lose none.

To pin a new release's additions, run `python -m tests.released.test_surface`.
"""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path

from typer.main import get_command

from docs.make_reference import PACKAGES, flag_choices, public_members
from earmark.cli import app
from earmark.settings.rig import Rig
from earmark.settings.section import choices, inner_section
from earmark.settings.study import PARADIGMS

PINNED = Path(__file__).with_name("surface.json")


def surface():
    """Map each public name to the things about it that a user's program can rely on."""
    found = {}
    for name, command in get_command(app).commands.items():
        found[f"earmark {name}"] = list(command_facts(command))
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            member = getattr(package, name)
            fields = dataclasses.fields(member) if dataclasses.is_dataclass(member) else ()
            found[f"{package.__name__}.{name}"] = [
                *call_facts(member),
                *(f".{field.name}" for field in fields if field.name[0] != "_"),
            ]
            for method, value in public_members(member).items():
                found[f"{package.__name__}.{name}.{method}"] = list(call_facts(value))
    for name, section in {**PARADIGMS, "rig": Rig}.items():
        found[f"settings of {name}"] = list(setting_facts(section))
    return found


def command_facts(command):
    for position, parameter in enumerate(command.params):
        is_argument = parameter.param_type_name == "argument"
        names = [f"argument {position}"] if is_argument else parameter.opts
        for name in names + parameter.secondary_opts:
            yield f"requires {name}" if parameter.required else name
            yield from (f"{name} {choice}" for choice in flag_choices(command, parameter))


def call_facts(member):
    try:
        parameters = inspect.signature(member).parameters.values()
    except (TypeError, ValueError):
        return
    for position, parameter in enumerate(parameters):
        name = parameter.name
        yield f"requires {name}" if parameter.default is parameter.empty else name
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name} at {position}"


def setting_facts(section, table=""):
    for name, field in section.model_fields.items():
        if inner := inner_section(field.annotation):
            yield from setting_facts(inner, f"{table}{name}.")
        else:
            yield table + name
            yield from (f"{table}{name} = {choice}" for choice in choices(field.annotation))


def test_nothing_released_is_gone_or_newly_required():
    now = surface()
    for name, pinned in json.loads(PINNED.read_text("utf-8")).items():
        assert name in now
        kept = {fact.removeprefix("requires ") for fact in now[name]}
        assert {fact.removeprefix("requires ") for fact in pinned} <= kept, name
        assert {fact for fact in now[name] if fact.startswith("requires ")} <= set(pinned), name


if __name__ == "__main__":
    lines = (f" {json.dumps(name)}: {json.dumps(facts)}" for name, facts in surface().items())
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
