"""The lines of the list that `earmark check` prints, and its questions to the operator."""

import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

from earmark.errors import EarmarkError

Verdict = Literal["PASS", "WARN", "FAIL", "SKIP"]
# Puts a question to the operator and returns the reply; None stands for no operator.
Ask = Callable[[str], str] | None


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    topic: str
    text: str
    fix: str = ""


def failure(topic: str, error: EarmarkError) -> Finding:
    cause = str(EarmarkError(error.cause, "", error.file, error.place))
    return Finding("FAIL", topic, cause.removesuffix("."), error.fix)


def guarded(topic: str, findings: Iterable[Finding]) -> Iterator[Finding]:
    """Pass a check's findings on. An error ends it with a failure, and the other checks go on."""
    try:
        yield from findings
    except EarmarkError as error:
        yield failure(topic, error)


def is_yes(reply: str) -> bool:
    return reply.strip().lower() in ("y", "yes")


def terminal_ask() -> Ask:
    """Return a way to ask the operator, if one is at this terminal."""

    def ask(question: str) -> str:
        try:
            return input(f"{question}: ")
        except EOFError:
            raise EarmarkError("the question was not answered", "Run the command again") from None

    return ask if sys.stdin and sys.stdin.isatty() else None
