"""Gathering what listeners did from their journals."""

from dataclasses import dataclass, field

from earmark.errors import EarmarkError
from earmark.records.journal import Session
from earmark.study import Study
from experiment.scoring.answers import Answer
from experiment.scoring.presses import PressTrial


@dataclass
class Behaviour:
    trials: list[PressTrial] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)
    # Subject, then form, then item.
    forms: dict[str, dict[str, dict[str, str | float | None]]] = field(default_factory=dict)
    caveats: list[str] = field(default_factory=list)
    unreadable: dict[str, EarmarkError] = field(default_factory=dict)


def read_behaviour(study: Study) -> Behaviour:
    """Take each trial's last finished attempt, training aside. A bad journal stops no other."""
    behaviour = Behaviour()
    for subject in study.recorded_subjects():
        try:
            session = study.session(subject)
        except EarmarkError as error:
            behaviour.unreadable[subject] = error
        else:
            _add_session(behaviour, subject, session)
    return behaviour


def _add_session(behaviour: Behaviour, subject: str, session: Session) -> None:
    for attempt in session.kept:
        trial = attempt.trial
        if attempt.end and attempt.end.underruns:
            behaviour.caveats.append(f"sub-{subject}: the sound broke up in trial {trial.trial}.")
        if trial.training:
            continue
        behaviour.answers += [Answer(subject, trial, given) for given in attempt.answers]
        if attempt.targets is not None:
            presses = [press.offset for press in attempt.presses if press.offset is not None]
            behaviour.trials.append(
                PressTrial(
                    subject,
                    str(trial.trial),
                    trial.condition,
                    trial.attend,
                    attempt.targets,
                    presses,
                )
            )
    if session.forms:
        behaviour.forms[subject] = session.forms
    finished, planned = len(session.kept), session.header.trials
    if finished < planned:
        behaviour.caveats.append(f"sub-{subject}: {finished} of {planned} trials were finished.")
