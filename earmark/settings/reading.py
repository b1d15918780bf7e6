"""Reading a TOML file into settings, with messages that name the line and the fix."""

import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar, get_origin

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from earmark.errors import EarmarkError, suggest
from earmark.settings.section import Section, allowed_values, inner_section
from earmark.text import read_text, require_file

S = TypeVar("S", bound=Section)
MAX_SETTINGS_BYTES = 200_000
_MAX_REPAIRS = 300


def read_settings(path: Path, section: type[S]) -> S:
    return validate(read_toml(path), section, path)


def read_toml(path: Path) -> dict[str, Any]:
    return tomllib.loads(mended_toml(path))


def mended_toml(path: Path) -> str:
    """Return a file as valid TOML, mending the slips that can mean only one thing."""
    require_file(path, max_bytes=MAX_SETTINGS_BYTES)
    lines = read_text(path).split("\n")
    for _ in range(_MAX_REPAIRS):
        try:
            text = "\n".join(lines)
            tomllib.loads(text)
            return text
        except RecursionError:
            break
        except tomllib.TOMLDecodeError as error:
            where = re.search(r"at line (\d+)", str(error))
            number = int(where[1]) if where else len(lines)
            mended = _mend(lines[number - 1])
            if mended == lines[number - 1]:
                raise EarmarkError(
                    f"cannot read '{mended.strip()[:80]}' ({str(error).split(' (at ')[0]})",
                    'Write name = value, with text in "quotation marks"; start a remark with #',
                    path,
                    f"line {number}",
                ) from None
            lines[number - 1] = mended
    raise EarmarkError("this is not a settings file", "Start from one by `earmark new`", path)


def _mend(line: str) -> str:
    line = line.replace("\u00a0", " ")
    line = re.sub(r"(=\s*)[“„](.*)[”“](\s*(?:#.*)?)$", r'\1"\2"\3', line)
    line = re.sub(r"(=\s*[+-]?\d+),(\d{1,2}|\d{4,})(\s*(?:#.*)?)$", r"\1.\2\3", line)
    line = re.sub(r"(=\s*[+-]?0),(\d+\s*(?:#.*)?)$", r"\1.\2", line)
    line = re.sub(r"(?i)=\s*(true|false)\b", lambda match: match[0].lower(), line)
    # A Windows path between double quotation marks: its backslashes are not escapes.
    return re.sub(r"""(=\s*)"([^"']*\\[^"']*)\"""", r"\1'\2'", line)


def validate(given: dict[str, Any], section: type[S], path: Path) -> S:
    try:
        return section.model_validate(given)
    except ValidationError as error:
        # A misspelt key also makes the real one missing; the spelling is the better news.
        first = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise _explain(first, section, path) from None


def _explain(fault: ErrorDetails, section: type[Section], path: Path) -> EarmarkError:
    keys: list[str] = []
    holder: type[Section] | None = section
    owner, name = section, ""
    in_mapping = False
    for part in fault["loc"]:
        if isinstance(part, int):
            keys[-1] += f"[{part + 1}]"
        elif in_mapping:
            keys.append(part)
            in_mapping = False
        elif holder and (part in holder.model_fields or part == fault["loc"][-1]):
            owner, name = holder, part
            keys.append(part)
            field = holder.model_fields.get(part)
            holder = inner_section(field.annotation) if field else None
            in_mapping = field is not None and get_origin(field.annotation) is dict
    place = ", ".join(filter(None, (_line_of(keys, path), f"'{'.'.join(keys)}'" if keys else "")))
    if fault["type"] == "extra_forbidden":
        fix = _home_of(name, section) or suggest(name, owner.model_fields)
        return EarmarkError("there is no such setting", fix, path, place)
    if fault["type"] == "value_error":
        return EarmarkError(fault["msg"].removeprefix("Value error, "), "", path, place)
    if fault["type"] == "missing":
        return EarmarkError("a value is missing", "Add it", path, place)
    allowed = allowed_values(owner, name) if name in owner.model_fields else ""
    expected = re.sub(r" or instance of \w+", "", fault["msg"]).replace("Input", "It")
    fix = f"It must be {allowed}" if allowed and "type" not in fault["type"] else expected
    return EarmarkError(f"{str(fault['input'])[:80]!r} is not allowed", fix, path, place)


def _home_of(name: str, section: type[Section], table: str = "") -> str:
    """Say where a real setting belongs that was put under the wrong heading."""
    if name in section.model_fields:
        return f"Move it under [{table}]" if table else "Move it above the first [heading]"
    for key, field in section.model_fields.items():
        inner = inner_section(field.annotation)
        if inner and (home := _home_of(name, inner, f"{table}.{key}".lstrip("."))):
            return home
    return ""


def _line_of(keys: list[str], path: Path) -> str:
    if not keys or "[" in "".join(keys[:-1]) or not path.is_file():
        return ""
    wanted, table, nearest = ".".join(keys).lower().split("[")[0], "", ""
    text = re.sub("[\"']", "", read_text(path).lower())
    for number, line in enumerate(text.split("\n"), 1):
        if heading := re.match(r"\s*\[+([^]]+)\]", line):
            table = found = heading[1]
        else:
            found = f"{table}.{line.split('=')[0].strip()}".lstrip(".")
        if found == wanted:
            return f"line {number}"
        if "{" in line and wanted.startswith(f"{found}."):
            nearest = f"line {number}"
    return nearest
