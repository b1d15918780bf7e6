"""Reading a researcher's questions, in any language, from a table."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from string import ascii_lowercase

from earmark.cells import Row
from earmark.errors import suggest, warn
from earmark.names import item_name
from earmark.records.questions import MAX_CHOICES, Question
from earmark.tables import read_table

MAX_QUESTION_LENGTH = 1000
MAX_CHOICE_LENGTH = 200
QUESTION_ALIASES = {
    "options": "choices",
    **dict.fromkeys(("correct", "correct_answer", "right_answer"), "answer"),
}
CHOICE_COLUMN = re.compile(r"(?:choice|option)_?(\d+|[a-i])")


def read_question_table(
    path: Path, items: Iterable[str], *, aliases: Mapping[str, str] | None = None
) -> dict[str, dict[str, Question]]:
    """Return each item's questions by their keys in the bank; an item without any is absent.

    The table has `item`, `question`, the choices and `answer` (see `questions_in`). An item may
    be spelt as its title or as its folder name. `aliases` gives other names for the columns.
    """
    rows = read_table(path, ["item", "question"], aliases={**QUESTION_ALIASES, **(aliases or {})})
    known = {item_name(item): item for item in items}
    found: dict[str, dict[str, Question]] = {}
    for row, question in zip(rows, questions_in(rows), strict=True):
        title = row.text("item")
        item = known.get(item_name(title)) or known.get(item_name(Path(title).stem))
        if item is None:
            raise row.error("item", f"'{title}' is not known", suggest(title, known.values()))
        asked = found.setdefault(item, {})
        asked[f"{item_name(item)}-q{len(asked) + 1}"] = question
    return found


def questions_in(rows: Sequence[Row]) -> list[Question]:
    """Return the question of each row.

    Choices stand in one column `choices`, set apart by `|`, or in `choice_1`, `choice_2`...
    `answer` is the right choice as it is spelt, its number or its letter; empty if none is right.
    """
    choices = [_choices(row) for row in rows]
    if rows and "answer" not in rows[0].cells:
        cause = "there is no column 'answer', so no question can be scored"
        warn(cause, "Add it, and leave it empty where no choice is right", rows[0].file)
    readings = [_readings(row, offered) for row, offered in zip(rows, choices, strict=True)]
    # Among the choices 2, 3 and 4 the answer 3 could be a place, if other rows give places.
    places_in_use = any(spelt is None and place is not None for spelt, place in readings)
    questions = []
    for row, offered, (spelt, place) in zip(rows, choices, readings, strict=True):
        if places_in_use and spelt is not None and place not in (None, spelt):
            raise row.error(
                "answer",
                f"'{row.text('answer')}' could be the choice so spelt or the one in that place",
                "Spell out the right choice in every row of the table",
            )
        text = _limited(row, "question", row.text("question"), MAX_QUESTION_LENGTH)
        answer = place if spelt is None else spelt
        questions.append(Question(text=text, choices=offered, answer=answer))
    return questions


def _choices(row: Row) -> tuple[str, ...]:
    matches = filter(None, map(CHOICE_COLUMN.fullmatch, row.cells))
    columns = [match[0] for match in sorted(matches, key=lambda match: match[1].zfill(3))]
    cells = [row.get(column) or "" for column in columns]
    column = columns[0] if any(cells) else "choices"
    if any(cells) and row.get("choices"):
        raise row.error("choices", f"'{column}' has choices too", "Keep one of the two")
    parts = cells if any(cells) else re.split("[|｜]", row.get("choices") or "")
    while parts and not parts[-1].strip():
        parts.pop()
    choices = tuple(_limited(row, column, part.strip(), MAX_CHOICE_LENGTH) for part in parts)
    if not 2 <= len(choices) <= MAX_CHOICES:
        raise row.error(
            column,
            f"a question needs 2 to {MAX_CHOICES} choices and this has {len(choices)}",
            "Set them apart with |, as in red|green|blue",
        )
    if not all(choices):
        raise row.error(column, "one of the choices is empty", "Fill it in or close the gap")
    if len(set(choices)) < len(choices):
        raise row.error(column, "two of the choices are the same", "Change one")
    return choices


def _readings(row: Row, choices: Sequence[str]) -> tuple[int | None, int | None]:
    """Return the index of the answer read as a choice's text, and read as its place."""
    answer = row.get("answer")
    if answer is None:
        return None, None
    folded = answer.casefold()
    alike = [choice for choice in choices if choice.casefold() == folded]
    meant = alike[0] if len(alike) == 1 else answer
    spelt = choices.index(meant) if meant in choices else None
    number = re.sub(r"[.,]0+$", "", folded)
    places = (k for k in range(len(choices)) if number in (str(k + 1), ascii_lowercase[k]))
    place = next(places, None)
    if spelt is None and place is None:
        raise row.error("answer", f"'{answer}' is not one of the choices", suggest(answer, choices))
    return spelt, place


def _limited(row: Row, column: str, text: str, limit: int) -> str:
    if len(text) > limit:
        cause = f"the text has {len(text)} characters and the limit is {limit}"
        raise row.error(column, cause, "Shorten it, so that it fits the screen")
    return text
