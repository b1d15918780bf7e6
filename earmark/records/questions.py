"""`stimuli/questions.json`: the questions that plans refer to."""

from pathlib import Path

from earmark.records.manifest import BUILD_FIX
from earmark.records.stored import Record, StoredRecord

MAX_CHOICES = 9
EXCERPT = "excerpt"


class Question(Record):
    """A question with up to nine choices, one for each digit key.

    One of kind `excerpt` has two choices, the first of which means "it was in the trial".
    """

    kind: str = "content"
    text: str
    choices: tuple[str, ...]
    answer: int | None = None  # index into `choices`; None where no answer is right or wrong
    sound: str | None = None  # played before the choices are offered


class QuestionBank(StoredRecord):
    questions: dict[str, Question]


def read_questions(path: Path) -> dict[str, Question]:
    return QuestionBank.read(path, BUILD_FIX).questions
