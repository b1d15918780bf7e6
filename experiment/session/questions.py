"""Asking a question about a trial."""

from collections.abc import Sequence
from dataclasses import replace

from earmark.records.events import Answered
from experiment.session.loop import Loop
from experiment.session.script import Script
from experiment.session.views import Key, Option, View

# Time to read the question before its excerpt starts.
_EXCERPT_LEAD_S = 1.0


def ask_question(loop: Loop, script: Script, question_id: str) -> None:
    """Journal the answer, timed from the moment at which the choices appear."""
    assert loop.attempt is not None
    question = script.questions[question_id]
    if question.sound:
        loop.show(View(text=question.text, hint=script.texts("excerpt_playing")))
        _play_excerpt(loop, question.sound)
    options = numbered(question.choices)
    view = View(text=question.text, options=options, hint=script.texts("hint_choose"))
    loop.ask(replace(view, asks=question), "question", question_id)
    key, choice = _wait_for_choice(loop, options)
    loop.journal.write(
        Answered(
            time=key.time,
            attempt=loop.attempt,
            question_id=question_id,
            question=question,
            choice=choice,
            response_time=round(key.time - loop.shown_at, 6),
        )
    )
    loop.booth.outputs.send_answer(choice, loop.attempt)
    mark_choice(loop, script, view, choice)


def numbered(choices: Sequence[str]) -> tuple[Option, ...]:
    return tuple(Option(str(number), label) for number, label in enumerate(choices, 1))


def chosen(key: Key, options: Sequence[Option]) -> int | None:
    return next((i for i, option in enumerate(options) if option.key == key.name), None)


def mark_choice(loop: Loop, script: Script, view: View, choice: int) -> None:
    """Let the participant see what was taken. A key that bounces meanwhile answers nothing."""
    loop.show(replace(view, selected=choice, notice="", asks=None))
    loop.wait(loop.shown_at + script.study.settings.session.answer_shown_s)


def _play_excerpt(loop: Loop, sound: str) -> None:
    samples = loop.booth.load_sound(sound)
    playback = loop.booth.outputs.play(samples, not_before=loop.shown_at + _EXCERPT_LEAD_S)
    loop.wait(playback.not_before)
    onset = loop.wait_for_onset(playback)
    loop.note("excerpt", time=onset, name=sound, duration=playback.duration)
    while loop.now() < (end := playback.time_at(playback.duration) or onset):
        loop.poll(end)


def _wait_for_choice(loop: Loop, options: Sequence[Option]) -> tuple[Key, int]:
    while True:
        for key in loop.poll():
            if key.time >= loop.shown_at and (choice := chosen(key, options)) is not None:
                return key, choice
