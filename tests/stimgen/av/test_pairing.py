from collections import Counter
from fractions import Fraction

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from earmark.errors import EarmarkError
from earmark.settings.av import AvStimuli
from stimgen.av.clips import Clip
from stimgen.av.pairing import incongruent_clips, pair_in_turn
from stimgen.av.recordings import Recording
from stimgen.video.prepare import Excerpt

takes = st.lists(st.integers(1, 5), min_size=1, max_size=4)


def clips(folder, sex, counts):
    """Each talker has one long video, of which the takes are parts."""
    found = []
    for number, count in enumerate(counts):
        path = folder / f"{sex}{number}.mp4"
        path.write_text(path.name)
        recording = Recording(path.stem, path.stem, sex, path, path)
        for take in range(count):
            picture = Excerpt(path, 60.0 * take, 60, Fraction(25))
            found.append(Clip(f"{path.stem}-{take}", recording, picture, 0, False))
    return found


@given(takes, takes, st.booleans(), st.booleans())
def test_an_incongruent_video_never_belongs_to_its_mixture(tmp_path, women, men, reuse, same):
    assume(min(sum(women), sum(men)) >= (2 if reuse else 4))
    pool = clips(tmp_path, "female", women) + clips(tmp_path, "male", men)
    mixtures = pair_in_turn(pool, AvStimuli(reuse=reuse), tmp_path)
    pairs = [(m.clips["female"].name, m.clips["male"].name) for m in mixtures]
    assert len(set(pairs)) == len(pairs) and len(pairs) % 4 == 0
    uses = Counter(name for pair in pairs for name in pair)
    assert reuse or set(uses.values()) == {1}
    chosen = incongruent_clips(mixtures, [c for c in pool if c.name not in uses], same, tmp_path)
    for mixture in mixtures:
        for sex, attended in mixture.clips.items():
            shown = chosen[mixture.name, sex]
            assert shown not in mixture.clips.values() and shown.recording.sex == sex
            others = [c for c in pool if c.recording.sex == sex and c != attended]
            kinds = {clip.recording == attended.recording for clip in others}
            assert (shown.recording == attended.recording) == (same if same in kinds else not same)


def test_in_the_papers_design_each_video_is_incongruent_once(tmp_path):
    pool = clips(tmp_path, "female", [20]) + clips(tmp_path, "male", [10, 10])
    mixtures = pair_in_turn(pool, AvStimuli(), tmp_path)
    chosen = incongruent_clips(mixtures, [], True, tmp_path).values()
    assert sorted(clip.name for clip in chosen) == sorted(clip.name for clip in pool)


def test_a_copy_of_a_file_does_not_pass_for_another_video(tmp_path):
    pool = clips(tmp_path, "female", [1, 1]) + clips(tmp_path, "male", [2])
    (tmp_path / "female1.mp4").write_text("female0.mp4")
    mixtures = pair_in_turn(pool, AvStimuli(reuse=True), tmp_path)
    with pytest.raises(EarmarkError, match="Add a second female recording"):
        incongruent_clips(mixtures, [], True, tmp_path)
