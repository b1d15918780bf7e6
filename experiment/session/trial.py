"""One attempt at one trial: cue, cross, sound, questions."""

from earmark.records import events as ev
from earmark.records.journal import Attempt
from earmark.records.plan import Trial
from experiment.session.loop import Hearing, Loop
from experiment.session.operator import Interruption
from experiment.session.questions import ask_question
from experiment.session.script import Script
from experiment.session.views import CROSS, FrameReport, TrialPicture, View

# Long enough for the end trigger to go out, so that a port lost at the last moment is noticed.
_LEAST_GAP_S = 0.05


def play_trial(loop: Loop, script: Script, trial: Trial) -> Attempt:
    """Play a trial. However it ends, the journal says so, if it can still be written."""
    playing = _Playing(loop, script, trial)
    outcome: ev.Outcome = "broken"
    try:
        playing.present()
        for question_id in trial.question:
            ask_question(loop, script, question_id)
        outcome = "finished"
    except Interruption as command:
        outcome = _CUT_SHORT[command.action]
        raise
    finally:
        playing.end(outcome)
    return loop.journal.session.attempts[playing.number]


def skip_trial(loop: Loop, script: Script, trial: Trial) -> None:
    _Playing(loop, script, trial).end("skipped")


_CUT_SHORT: dict[str, ev.Outcome] = {"repeat": "repeated", "skip": "skipped", "stop": "broken"}


class _Playing:
    def __init__(self, loop: Loop, script: Script, trial: Trial) -> None:
        self._loop, self._script, self._trial = loop, script, trial
        self._hearing: Hearing | None = None
        self._frames = FrameReport()
        self.number = loop.attempt = len(loop.journal.session.attempts) + 1
        loop.journal.write(
            ev.TrialBegun(
                time=loop.now(),
                attempt=self.number,
                trial=trial,
                duration=script.duration(trial),
                targets=script.targets.get(trial.trial),
            )
        )

    def present(self) -> None:
        loop, script, trial = self._loop, self._script, self._trial
        settings = script.study.settings.session
        loop.show(View(text=script.texts(trial.cue)) if trial.cue else CROSS)
        # Files are read while the cue or the cross is up, so they cost the participant no time.
        samples = loop.booth.load_sound(trial.stimulus)
        video = script.study.path(trial.video) if trial.video else None
        with loop.booth.screen.trial_picture(video) as picture:
            if trial.cue:
                loop.wait(loop.shown_at + settings.cue_s)
                loop.show(CROSS)
            playback = loop.booth.outputs.play(
                samples,
                trial=trial.trial,
                attempt=self.number,
                not_before=loop.shown_at + settings.fixation_s,
            )
            until = max(script.listening_time(trial), playback.duration + _LEAST_GAP_S)
            self._hearing = Hearing(self.number, playback, until)
            loop.follow(self._hearing)
            try:
                self._listen(self._hearing, picture)
            finally:
                self._frames = picture.report()

    def _listen(self, hearing: Hearing, picture: TrialPicture) -> None:
        loop, playback = self._loop, hearing.playback
        onset = loop.wait_for_onset(playback)

        def offset_now() -> float:
            return playback.position(loop.now()) or 0.0

        while loop.now() < (playback.time_at(hearing.until) or onset):
            next_change = min(picture.refresh(offset_now), hearing.until)
            loop.poll(playback.time_at(next_change) or onset)

    def end(self, outcome: ev.Outcome) -> None:
        loop, hearing, frames = self._loop, self._hearing, self._frames
        if outcome != "finished":
            loop.booth.outputs.stop()
        if hearing:
            hearing.until = min(hearing.until, hearing.playback.position(loop.now()) or -1)
        if loop.journal.writable:
            loop.take_stock()
            if frames.details:
                faults = f"The video had {frames.late} late and {frames.dropped} dropped frames"
                loop.note(
                    "video", faults if frames.late or frames.dropped else "", **frames.details
                )
            loop.journal.write(
                ev.TrialEnded(
                    time=loop.now(),
                    attempt=self.number,
                    outcome=outcome,
                    underruns=hearing.playback.underruns if hearing else 0,
                    late_frames=frames.late,
                    dropped_frames=frames.dropped,
                )
            )
        loop.attempt = None
