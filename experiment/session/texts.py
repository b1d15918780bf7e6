"""`texts.toml`: what the participant reads."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from earmark.errors import EarmarkError, suggest, warn
from earmark.resources import ASSETS
from earmark.settings.reading import read_toml
from earmark.study import Study

MAX_TEXT_LENGTH = 4000
_FIELD = re.compile(r"\{(\w+)\}")
_KEY_FIELDS = ("respond", "proceed")


@dataclass(frozen=True)
class Texts:
    by_name: Mapping[str, str]
    keys: Mapping[str, str]  # what {respond} and {proceed} stand for

    def __call__(self, name: str, **fields: object) -> str:
        """Return the text of that name with its fields filled in, or else the name itself."""
        values = {**self.keys, **fields}
        text = self.by_name.get(name.casefold(), name)
        return _FIELD.sub(lambda field: str(values.get(field[1].lower(), field[0])), text)


def read_texts(study: Study, planned: Collection[str]) -> Texts:
    """Read the study's texts over the built-in ones. `planned` are those that the plan names."""
    built_in: dict[str, str] = {}
    for template in ("common", study.settings.paradigm):
        built_in |= _read(ASSETS / "templates" / template / "texts.toml")
    path = study.root / "texts.toml"
    own = _read(path) if path.exists() else {}
    known = [*built_in, *(name.casefold() for name in planned)]
    for name, text in own.items():
        _check_fields(text, built_in.get(name, ""), path, name)
        if name not in known and not name.startswith("key_"):
            warn("nothing shows this text", suggest(name, built_in), path, f"'{name}'")
    by_name = built_in | own
    keys = study.rig().keys
    called = {key: by_name.get(f"key_{key}", key.upper()) for key in (*keys.respond, keys.proceed)}
    respond = " / ".join(called[key] for key in keys.respond)
    return Texts(by_name, {"respond": respond, "proceed": called[keys.proceed]})


def _read(path: Path) -> dict[str, str]:
    texts: dict[str, str] = {}
    for name, text in read_toml(path).items():
        place = f"'{name}'"
        if not isinstance(text, str):
            fix = 'Write name = "text", with no [headings]'
            raise EarmarkError("this is not a text", fix, path, place)
        if len(text) > MAX_TEXT_LENGTH:
            cause = f"the text has over {MAX_TEXT_LENGTH} characters, which no screen holds"
            raise EarmarkError(cause, "Shorten it", path, place)
        if name.casefold() in texts:
            raise EarmarkError("this text is set twice", "Remove one of the two", path, place)
        texts[name.casefold()] = text.strip()
    return texts


def _check_fields(text: str, built_in: str, path: Path, name: str) -> None:
    allowed = [*_KEY_FIELDS, *_FIELD.findall(built_in)]
    for field in _FIELD.findall(text):
        if field.lower() not in allowed:
            cause = f"{{{field}}} stands for nothing here"
            raise EarmarkError(cause, suggest(field, allowed), path, f"'{name}'")
