"""Trials land within a sample or are left out, whatever happens to the triggers."""

import numpy as np
import pytest

from analysis.alignment.matched_file import match_file
from earmark.errors import EarmarkError
from earmark.settings.recording import RecordingSettings
from tests.analysis.alignment.sessions import DESIGNS, FAULTS, Amplifier, errors, session

# Plain seeds, since a trial at a session's very end is now and then rightly left out.
# benchmarks/alignment.py tries hundreds.
seeds = pytest.mark.parametrize("seed", range(6))


def starts(journal):
    return {a.trial.trial: (a.onset, a.onset + a.duration) for a in journal.kept}


@pytest.mark.parametrize("design", DESIGNS)
@seeds
def test_every_trial_lands_within_a_sample(design, seed):
    rate, ppm = (500, 2048, 5000)[seed % 3], (-100, 100)[seed % 2]
    journal, amplifier = session(seed, **DESIGNS[design]), Amplifier(rate, ppm)
    worst, reasons = errors(journal, amplifier, amplifier.record(journal, seed, **FAULTS))
    assert (len(worst), reasons) == (12, {})
    assert max(worst.values()) < 1


def test_the_sound_card_drifts_too_and_triggers_go_out_late():
    journal, amplifier = session(card_ppm=80, late_s=0.002), Amplifier(5000, -100)
    worst, _ = errors(journal, amplifier, amplifier.record(journal, **FAULTS), card_ppm=80)
    assert len(worst) == 12 and max(worst.values()) < 1


@pytest.mark.parametrize("seed", range(4))
def test_triggers_held_up_on_their_way_are_not_taken_for_lost_samples(seed):
    journal, amplifier = session(seed), Amplifier(5000, 100)
    worst, reasons = errors(journal, amplifier, amplifier.record(journal, seed, held_up=0.1))
    assert not reasons and max(worst.values()) < 1


def test_a_last_trigger_that_comes_after_several_lost_ones():
    journal, amplifier = session(presses=0), Amplifier(ppm=100)
    lost = journal.runs[0].triggers[-5:-1]
    worst, reasons = errors(journal, amplifier, amplifier.record(journal, drop=lost.__contains__))
    assert not reasons and max(worst.values()) < 1


def test_late_triggers_do_not_hide_lost_samples():
    journal, amplifier = session(9), Amplifier(5000, 100, cuts=[(536.422, 536.424)])
    file = amplifier.record(journal, 9, held_up=0.1, **FAULTS)
    worst, reasons = errors(journal, amplifier, file)
    assert 9 in reasons and len(worst) >= 10 and max(worst.values()) < 1


def test_two_hours_of_a_wandering_clock():
    journal, amplifier = session(runs=[range(1, 150)]), Amplifier(5000, 100, wander_ppm=2)
    worst, _ = errors(journal, amplifier, amplifier.record(journal, **FAULTS))
    assert len(worst) == 149 and max(worst.values()) < 1


def test_pulses_without_codes_match_by_their_times():
    journal, amplifier = session(), Amplifier(ppm=100)
    file = amplifier.record(journal, drop=lambda trigger: trigger.offset is None, lost=0.05)
    file.triggers.codes[:] = 1
    worst, _ = errors(journal, amplifier, file)
    assert len(worst) == 12 and max(worst.values()) < 1


@seeds
def test_a_late_start_and_an_early_end_cost_only_their_own_trials(seed):
    start, end = np.random.default_rng(seed).uniform([100, 450], [300, 700])
    journal, amplifier = session(seed), Amplifier(ppm=100, start=start, end=end)
    worst, reasons = errors(journal, amplifier, amplifier.record(journal, seed, **FAULTS))
    assert set(worst) == {n for n, (a, b) in starts(journal).items() if start < a and b < end}
    assert len(worst) + len(reasons) == 12 and max(worst.values()) < 1


@pytest.mark.parametrize("design", ["usual", "starts and ends alone"])
@pytest.mark.parametrize("seconds", [4 / 2048, 0.008, 0.03, 2, 90])  # fewer can pass for rounding
@pytest.mark.parametrize("marked", [False, True])
def test_no_trial_is_placed_across_missing_samples(design, seconds, marked):
    seed = round(1000 * seconds) + marked
    at = np.random.default_rng(seed).uniform(110, 600)
    journal = session(seed, **DESIGNS[design])
    amplifier = Amplifier(ppm=-100, cuts=[(at, at + seconds)], marks_cuts=marked)
    worst, _ = errors(journal, amplifier, amplifier.record(journal, seed, **FAULTS))
    assert max(worst.values()) < 1
    assert len(worst) >= 7


def test_a_pause_between_trials_costs_none():
    journal = session()
    gap = starts(journal)[5][1] + 0.5, starts(journal)[6][0] - 0.5
    amplifier = Amplifier(cuts=[gap])
    worst, reasons = errors(journal, amplifier, amplifier.record(journal))
    assert not reasons and max(worst.values()) < 1


def test_trials_after_the_cable_fell_out_are_named():
    journal, amplifier = session(), Amplifier(end=900)
    file = amplifier.record(journal, drop=lambda trigger: (trigger.attempt or 0) > 9)
    assert errors(journal, amplifier, file)[1] == dict.fromkeys(
        [10, 11, 12], "its triggers were not found in the recording"
    )


def test_a_file_of_one_trial_is_placed_unless_the_trial_was_repeated():
    journal = session(runs=[[1, 2, 2, 3]], presses=0)
    first, repeat = (
        Amplifier(start=attempt.onset - 1, end=attempt.onset + attempt.duration + 1)
        for attempt in journal.kept[:2]
    )
    assert list(errors(journal, first, first.record(journal))[0]) == [1]
    with pytest.raises(EarmarkError, match="do not follow the journal"):
        errors(journal, repeat, repeat.record(journal))


def test_another_listener_is_refused_by_the_opening_codes_even_with_the_same_timing():
    ours, theirs = (session(subject=subject) for subject in ("01", "17"))
    with pytest.raises(EarmarkError, match="recording of sub-17, not of sub-01"):
        errors(ours, Amplifier(), Amplifier().record(theirs))


def test_another_listener_is_named_by_that_listeners_journal():
    ours, theirs = session(1, paced=False), session(2, subject="02", paced=False)
    late = Amplifier(start=102)
    with pytest.raises(EarmarkError, match="recording of sub-02, not of sub-01"):
        errors(ours, late, late.record(theirs, **FAULTS), others=[theirs])


def test_a_nameless_file_that_fits_two_journals_goes_to_neither():
    ours, theirs = (session(subject=subject) for subject in ("01", "02"))
    file = Amplifier(start=102).record(theirs)
    assert match_file(file, theirs, RecordingSettings(), [ours]).matched == len(file.triggers.codes)
    with pytest.raises(EarmarkError, match="fit sub-02 as well as sub-01"):
        match_file(file, ours, RecordingSettings(), [theirs], named=False)


@pytest.mark.parametrize("seed", range(4))
def test_another_session_of_the_same_plan_and_subject_is_refused(seed):
    ours, pilot = (session(own, presses=seed % 2) for own in (seed, seed + 100))
    with pytest.raises(EarmarkError, match="do not follow the journal of sub-01"):
        errors(ours, Amplifier(), Amplifier().record(pilot, seed, **FAULTS))


def test_a_recording_without_triggers_is_refused():
    with pytest.raises(EarmarkError, match="holds no triggers"):
        errors(session(), Amplifier(), Amplifier().record(session(), lost=1))
