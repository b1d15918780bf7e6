import pytest

from earmark.records import events as ev
from earmark.records.questions import Question
from earmark.tables import read_table
from experiment.forms.definition import FormItem
from experiment.session.views import CROSS, TYPED, Key, View
from tests.experiment.session.directed import at_sound, run_directed
from tests.experiment.session.small import PLAN, PRESSES, small_study


def test_pages_come_in_the_order_of_the_plan(study):
    seat = run_directed(study)
    assert [note.details["name"] for note in seat.notes("page")] == [
        *("welcome", "forms_done", "training", "feedback", "main"),
        *("next_trial", "break_over", "break_untimed"),
    ]
    assert seat.outcomes() == [(number, "finished") for number in range(1, 6)]
    assert study.session("01") == seat.session
    assert seat.session.complete


def test_cue_and_cross_last_as_long_as_they_are_set_to(tmp_path):
    changes = {"session.cue_s": 1.5, "session.fixation_s": 0.75}
    seat = run_directed(small_study(tmp_path / "s", changes=changes))
    [(cued, _)] = seat.shown("Follow the guitar")
    crossed = next(time for time, view in seat.views if view == CROSS)
    assert crossed - cued == pytest.approx(1.5)
    assert seat.session.attempts[1].onset - crossed == pytest.approx(0.75)


def test_without_self_pacing_trials_follow_each_other(tmp_path):
    study = small_study(tmp_path / "s", [{}] * 3, form=None, changes={"session.self_paced": False})
    seat = run_directed(study)
    first, second, third = (attempt.onset for attempt in seat.session.kept)
    assert [second - first, third - second] == pytest.approx([12, 12])


def test_a_timed_break_counts_down_and_ignores_the_participant(study):
    def impatient(seat, happening):
        if isinstance(happening, View) and "0:20" in happening.text:
            seat.deliver(0.1, Key("return", seat.now() + 0.1))

    seat = run_directed(study, impatient)
    [began] = [note.time for note in seat.notes("break") if note.details["duration"]]
    ticks = [(t - began, view.text.split()[-1]) for t, view in seat.shown("Time for a break.\n")]
    assert ticks == [(pytest.approx(n), f"0:{30 - n:02}") for n in range(30)]
    assert seat.shown("The break is over")[0][0] == pytest.approx(began + 30)


def pressing(offsets):
    def direct(seat, happening):
        if isinstance(happening, ev.SoundStarted):
            for offset in offsets:
                time = happening.time + offset
                seat.deliver(time - seat.now(), Key("space", time))
            return True
        return False

    return direct


def test_training_feedback_counts_a_press_after_the_sounds_end(tmp_path):
    plan = [{**PRESSES, "attend": "piano", "training": True}]
    seat = run_directed(small_study(tmp_path / "s", plan), pressing([-0.2, 0.5, 1.4, 11.7]))
    assert [press.offset for press in seat.session.attempts[1].presses] == [0.5, 1.4, 11.7]
    assert seat.notes("page")[-1].text.splitlines() == [
        "You caught 1 of 2.",
        "You pressed for 1 of the 2 that you should ignore.",
        "Other presses: 1",
    ]


def test_training_feedback_gives_the_right_answer(tmp_path):
    plan = [{"training": True, "question": ["colour"]}]
    seat = run_directed(small_study(tmp_path / "s", plan, changes={"listener.accuracy": 0}))
    assert seat.notes("page")[-1].text == "The right answer was: blue"


def test_a_press_is_placed_by_its_own_stamp_however_late_it_arrives(tmp_path):
    study = small_study(tmp_path / "s", [{}] * 2, changes={"session.self_paced": False})

    def late(seat):
        seat.deliver(14, Key("space", seat.session.attempts[1].onset + 9.25))

    first, second = run_directed(study, at_sound(1, late)).session.kept
    assert [press.offset for press in first.presses] == [9.25]
    assert not second.presses


def test_an_underrun_flags_the_trial_and_presses_follow_the_sound(tmp_path):
    def gap(seat):
        seat.after(3, lambda: seat.outputs.card.underrun(0.25))
        seat.deliver(7, Key("space", seat.session.attempts[1].onset + 5.25))

    seat = run_directed(small_study(tmp_path / "s", [{}] * 2), at_sound(1, gap))
    assert [attempt.end.underruns for attempt in seat.session.kept] == [1, 0]
    assert [note.attempt for note in seat.notes("underrun")] == [1]
    assert seat.session.attempts[1].presses[0].offset == pytest.approx(5.0)


def test_a_recorder_that_stops_listening_is_warned_of_once(study):
    def leave(seat):
        seat.outputs.port.unheard = lambda: True

    seat = run_directed(study, at_sound(2, leave))
    [warning] = seat.notes("warning")
    assert "nothing is recording" in warning.text
    assert seat.session.attempts[2].end.time < warning.time < seat.session.attempts[3].onset


def test_an_answer_is_timed_from_its_choices_and_other_keys_are_no_answer(tmp_path):
    def answer(seat, view):
        if isinstance(getattr(view, "asks", None), Question):
            now = seat.now()
            seat.deliver(0.1, Key("1", now - 0.01), Key("3", now + 0.1), Key("return", now + 0.1))
            seat.deliver(1.3, Key("2", now + 1.25), Key("1", now + 1.28))
            return True
        return False

    seat = run_directed(small_study(tmp_path / "s", [{"question": ["heard"]}]), answer)
    [given] = seat.session.attempts[1].answers
    [excerpt] = seat.notes("excerpt")
    assert (given.choice, given.response_time) == (1, 1.25)
    assert given.time - given.response_time == pytest.approx(excerpt.time + 0.5)
    kinds = [trigger.kind for trigger in seat.session.attempts[1].triggers]
    assert kinds == ["start", "mark", "end", "answer"]


def test_forms_check_what_is_typed_and_let_the_participant_go_back(study):
    typing = iter(
        [
            ["return", "x", "return", "backspace", "7", "return", "backspace", "٣٠,5", "return"],
            ["return", "3", "2"],
            ["left"],
            ["1"],
            ["3"],
            [" =é\u200c1", "return"],
        ]
    )

    def fill(seat, view):
        if not isinstance(getattr(view, "asks", None), FormItem):
            return False
        for step, name in enumerate(next(typing), 1):
            named = view.options or name in ("return", "backspace")
            time = seat.now() + step
            seat.deliver(step, Key(name, time) if named else Key(TYPED, time, name))
        return True

    seat = run_directed(study, fill)
    assert seat.session.forms == {
        "about": {"age": 30.5, "hand": "left", "mood": 3, "remarks": "=é\u200c1"}
    }
    assert list(dict.fromkeys(view.notice for _, view in seat.views if view.notice)) == [
        "Please answer this question.",
        "Please type a number.",
        "The lowest answer is 18.",
    ]


@pytest.mark.parametrize(("when", "position"), [("before", 0), ("after", 5), ("never", None)])
def test_forms_come_when_they_are_set_to(tmp_path, when, position):
    seat = run_directed(small_study(tmp_path / "s", changes={"session.forms": when}))
    events = seat.session.runs[0].events
    kinds = [event.event for event in events if event.event in ("form", "trial_ended")]
    assert (kinds.index("form") if "form" in kinds else None) == position


def test_the_events_table_follows_the_journal(study):
    run_directed(study, at_sound(2, lambda seat: seat.operator_types(3, "qy")))
    session = run_directed(study, resume=True).session
    path = study.journal_path("01").with_name("events.tsv")
    rows = read_table(path, ["onset", "duration", "trial_type"])
    assert path.read_text().startswith("onset\tduration\t")
    onsets = [row.number("onset", 0) for row in rows]
    assert onsets == sorted(onsets)
    sounds = {row.integer("attempt"): row for row in rows if row.text("trial_type") == "sound"}
    assert [row.text("outcome") for row in sounds.values()] == [
        "finished",
        "broken",
        *["finished"] * (len(PLAN) - 1),
    ]
    assert sounds[3].number("onset") == pytest.approx(24 * 3600 + session.attempts[3].onset)
    presses = [row for row in rows if row.text("trial_type") == "press"]
    assert len(presses) == sum(len(attempt.presses) for attempt in session.attempts.values()) > 0
    for row in presses:
        after = row.number("onset") - sounds[row.integer("attempt")].number("onset")
        assert after == pytest.approx(row.number("offset"), abs=1e-4)
    assert "remarks" not in path.read_text()
