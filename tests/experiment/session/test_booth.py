"""`earmark run` with a real window, sound server, keys and serial line."""

import time

import pytest

from earmark.records import codes
from earmark.records import events as ev
from earmark.scaffold import create_study
from earmark.settings.editing import change_settings
from earmark.sound import read_sound, write_sound
from earmark.study import Study
from earmark.tables import read_table, write_table
from stimgen.bach.demo import write_sources
from tests.booth import wait_for
from tests.experiment.session.live import BRISK, is_note, is_page, live_run, sleep_until
from tests.experiment.session.small import FORM, small_study

pytestmark = [pytest.mark.booth, pytest.mark.usefixtures("sound_server")]
CTRL_C, CTRL_Z = "\x03", "\x1a"
TYPING = {
    "about/age": ["3", "9", "BackSpace", "4", "Return"],
    "about/hand": ["2"],
    "about/mood": ["3"],
    "about/remarks": ["A", "space", "b", "Return"],
}


def test_presses_in_the_bach_study_come_back_as_hits_and_false_alarms(
    tmp_path, display, serial_line, earmark
):
    folder = tmp_path / "Bach étude"
    create_study(folder, "bach")
    write_sources(folder / "sources", pieces=2, seconds=3)
    short = {
        "stimuli.vibratos_per_line": 1,
        "stimuli.vibrato_free_start_s": 0.6,
        "stimuli.vibrato_free_end_s": 0.1,
        "stimuli.tail_s": 0.05,
        "stimuli.si_fraction": 0.2,
        "plan.repeat_allowed": True,
        "scoring.window_s": 1.0,
    }
    change_settings(folder / "study.toml", BRISK | short)
    change_settings(folder / "rig.toml", {"triggers.serial.port": serial_line.port})
    earmark("build", folder, "--subjects", 1)
    study, sent = Study.open(folder), []
    # A stall of the machine would shift the sound against the presses; this outlasts a long one.
    with live_run(study, display, "--subject", "1", buffer_ms=400) as run:
        for event in run.events():
            if is_page(event):
                run.turn_page()
            elif isinstance(event, ev.SoundStarted):
                attempt = run.session.attempts[event.attempt]
                # With the guitar, press for its vibrato alone; with the piano, for both.
                for target in attempt.targets or ():
                    if target.attended or attempt.trial.attend == "piano":
                        sleep_until(event.time + target.onset + 0.2)
                        sent.append(time.perf_counter())
                        display.press("space")
        assert run.finish() == 0
    earmark("score", folder)
    columns = ["attend", "hits", "targets", "false_alarms", "distractors", "unprompted"]
    rows = read_table(study.results / "scores.tsv", columns)
    assert [[row.text(column) for column in columns] for row in rows] == [
        ["guitar", "1", "1", "0", "1", "0"],
        ["piano", "1", "1", "1", "1", "0"],
    ]
    session = run.session
    presses = [press for attempt in session.kept for press in attempt.presses]
    coded = [trigger.time for trigger in session.runs[0].triggers if trigger.kind == "press"]
    for before, press, after in zip(sent, presses, coded, strict=True):
        assert before <= press.time <= after
    wait_for(lambda: len(serial_line.codes) >= len(session.runs[0].triggers))
    assert serial_line.codes == [trigger.code for trigger in session.runs[0].triggers]
    assert [c for c in serial_line.codes if c <= codes.START_CODES or c == codes.END] == [
        code for trial in range(1, 9) for code in (trial, codes.END)
    ]
    pages = [event.text for event in session.runs[0].events if is_page(event)]
    assert sum("You caught 1 of 1" in text for text in pages) == 2
    assert "Trial 8 of 8" in run.output


def test_a_study_of_real_singing_is_run_and_scored(tmp_path, data, display, earmark):
    folder = tmp_path / "songs"
    create_study(folder, "sung")
    songs = []
    for path in sorted((data / "singing" / "gtsinger").glob("*.wav")):
        if not path.stem.endswith("vibrato"):
            samples, rate = read_sound(path)
            # The openings alone, as the whole takes would last over a minute.
            write_sound(folder / "sources" / path.name, samples[: int(1.8 * rate)], rate)
            songs.append(path.stem.rpartition("_")[0])
    asked = {"question": "מה נאמר?", "choices": "نعم|لا|也许", "answer": 2}
    write_table(folder / "sources" / "questions.tsv", [{"item": s, **asked} for s in set(songs)])
    for form in (folder / "forms").iterdir():
        form.unlink()
    write_table(folder / "forms" / "about.tsv", FORM)
    short = {"plan.break_s": 1, "stimuli.excerpt_s": 0.5, "plan.question_share": 0.45}
    change_settings(folder / "study.toml", BRISK | short)
    earmark("build", folder, "--subjects", 1)
    study, shown = Study.open(folder), []
    with live_run(study, display, "--subject", "01") as run:
        for event in run.events():
            if is_page(event):
                run.turn_page()
            elif is_note(event, "form_item"):
                display.press(*TYPING[event.details["name"]])
            elif is_note(event, "question"):
                shown.append(event.time)
                display.press("KP_2")
        assert run.finish() == 0
    session = run.session
    assert session.forms == {"about": {"age": 34, "hand": "right", "mood": 3, "remarks": "A b"}}
    answers = [answer for attempt in session.kept for answer in attempt.answers]
    assert {answer.question.kind for answer in answers} == {"content", "excerpt"}
    assert {answer.choice for answer in answers} == {1}
    assert [a.time - a.response_time for a in answers] == pytest.approx(shown, abs=1e-5)
    earmark("score", folder)
    rows = read_table(study.results / "scores.tsv", ["kind", "correct", "questions"])
    assert sum(row.integer("questions") for row in rows) == len(answers) == 4
    assert sum(row.integer("correct") for row in rows) == sum(
        answer.question.answer == 1 for answer in answers
    )


def test_the_launcher_starts_a_session_that_logs_200_presses_once_each(tmp_path, display):
    changes = BRISK | {"session.fixation_s": 0, "session.gap_s": 0}
    plan = [{}] * 10 + [{"instruction": "main"}]
    study = small_study(tmp_path / "s", plan, changes=changes, form=None, seconds=0.25, rate=44100)
    change_settings(study.rig_path, {"keys.respond": ["j", "f"]})
    burst = ["key", "--delay", 1, *"jjffj", "sleep", 0.08]
    with live_run(study, display) as run:
        click_the_highlighted_line(run)
        events = run.events()
        next(filter(is_page, events))
        display.xdotool(*burst)
        run.turn_page()
        next(event for event in events if isinstance(event, ev.SoundStarted))
        # They keep coming for three seconds or more, while one short trial follows another.
        display.xdotool(*burst * 39)
        next(filter(is_page, events))
        run.type_in_terminal(CTRL_Z + CTRL_C)
        wait_for(lambda: "Stop the session? Y or N" in run.output)
        run.type_in_terminal("np")
        next(event for event in events if is_note(event, "pause"))
        display.press("Escape")
        next(event for event in events if is_note(event, "escape"))
        assert run.process.poll() is None
        display.press("y")
        assert run.process.wait(60) == 0
    assert "--subject 01 --resume" in run.output
    presses = [e for e in run.session.runs[0].events if isinstance(e, ev.KeyPressed)]
    assert "".join(press.key for press in presses) == "jjffj" * 40
    times = [press.time for press in presses]
    assert min(b - a for a, b in zip(times, times[2:], strict=False)) < 1 / 60
    attempts = {press.attempt for press in presses}
    assert None in attempts and len(attempts - {None}) >= 2


def test_a_pulled_cable_stops_the_run_and_the_launcher_resumes_it(tmp_path, display, serial_line):
    plan = [{}, {"question": ["colour"]}]
    study = small_study(tmp_path / "s", plan, changes=BRISK, form=None, seconds=0.5, rate=44100)
    change_settings(study.rig_path, {"triggers.serial.port": serial_line.port})
    with live_run(study, display, "--subject", "01") as run:
        for event in run.events():
            if is_page(event):
                run.turn_page()
            elif isinstance(event, ev.SoundStarted) and event.attempt == 2:
                serial_line.vanish()
        assert run.process.wait(60) == 1
    assert "stopped working" in run.output
    assert "--subject 01 --resume" in run.output
    assert "Traceback" not in run.output
    change_settings(study.rig_path, {"triggers.serial.port": ""})
    with live_run(study, display, "--resume") as run:
        click_the_highlighted_line(run)
        for event in run.events():
            if is_page(event):
                run.turn_page()
            elif is_note(event, "question"):
                display.press("1")
        assert run.finish() == 0
    outcomes = [(a.trial.trial, a.outcome) for a in run.session.attempts.values()]
    assert outcomes == [(1, "finished"), (2, "broken"), (2, "finished")]
    assert "Warning: no trigger is set" in run.output


def click_the_highlighted_line(run):
    def highlighted():
        assert run.process.poll() is None, run.output
        time.sleep(0.2)
        rows, columns = (run.display.screenshot() == (0x00, 0x72, 0xB2)).all(axis=2).nonzero()
        return len(rows) and (int(columns.mean()), int(rows.mean()))

    run.display.xdotool("mousemove", *wait_for(highlighted, 90, "the launcher"), "click", 1)
