"""Placing one trial in a matched file, or saying why that would be a guess."""

from itertools import pairwise

import numpy as np

from analysis.alignment.clock import Stretch
from analysis.alignment.matched_file import MatchedFile
from analysis.alignment.playing import Played
from analysis.recordings.lines import Line

NOT_RECORDED = "none of its triggers is in the recording"
_EDGE_S = 0.1  # a trigger this near to a trial's edge vouches for that edge
_SURE_SIDE = 3
_MAX_VARIANCE = 1.2  # of the line at a trial's edge, as a multiple of one trigger's
_LARGEST_GAIN_S = 1.0


def place(played: Played, match: MatchedFile) -> tuple[Line, int] | str:
    """Return the line from session time to samples and the trial's own triggers, or a reason."""
    start, end = played.onset, played.end
    touching = [
        stretch
        for stretch in match.stretches
        if stretch.run == played.attempt.run
        and stretch.times[0] <= end + _EDGE_S
        and stretch.times[-1] >= start - _EDGE_S
    ]
    if not touching:
        return NOT_RECORDED
    if len(touching) > 1:
        touching = [s for s in touching if s.times[0] < end and s.times[-1] > start + _EDGE_S]
    if len(touching) != 1:
        return "the recording was paused, or lost samples, during it"
    (stretch,) = touching
    line, variance = stretch.near(start, end)
    if line.at(start) < -1:
        return "the recording starts after it does"
    if line.at(end) > match.file.samples:
        return "the recording ends before it does"
    if _is_paused(stretch, line.at(start), line.at(end), match):
        return "the recording was paused during it"
    if variance > _MAX_VARIANCE:
        return "too few triggers were recorded near it"
    if _edge_in_doubt(played, stretch, line, match):
        return "the recording lost samples during it or just beside it"
    own = (stretch.times >= start - _EDGE_S) & (stretch.times <= end + _EDGE_S)
    return line, int(own.sum())


def _is_paused(stretch: Stretch, first: float, last: float, match: MatchedFile) -> bool:
    """A pause across which the triggers stay on their line took no time."""
    pauses = match.file.triggers.pauses
    before = np.searchsorted(stretch.samples, pauses[(pauses > first + 1) & (pauses < last)])
    return bool(np.any(np.minimum(before, len(stretch.samples) - before) < _SURE_SIDE))


def _edge_in_doubt(played: Played, stretch: Stretch, line: Line, match: MatchedFile) -> bool:
    """Where a trial sticks out past its stretch's triggers, look for signs of a jump there."""
    jumps = [pair for pair in pairwise(match.stretches) if match.jumps_between(*pair)]
    timed = [trigger for trigger in played.attempt.triggers if trigger.offset is not None]
    gain = _LARGEST_GAIN_S * match.file.rate
    if stretch.times[0] > played.onset + _EDGE_S:
        unseen = [trigger.code for trigger in timed if trigger.time < stretch.times[0]]
        moved = _turn_up(unseen, line.at(played.onset) - gain, stretch.samples[0], match)
        if moved or any(later is stretch for _, later in jumps):
            return True
    if stretch.times[-1] < played.end - _EDGE_S:
        unseen = [trigger.code for trigger in timed if trigger.time > stretch.times[-1]]
        moved = _turn_up(unseen, stretch.samples[-1], line.at(played.end) + gain, match)
        if moved or any(earlier is stretch for earlier, _ in jumps):
            return True
    return False


def _turn_up(codes: list[int], first: float, last: float, match: MatchedFile) -> bool:
    """Tell whether a trigger that is missing at its time was recorded at another."""
    spare = match.unexplained
    wanted = (np.array(codes, np.int64) & match.file.triggers.mask) * match.coded
    return bool(np.isin(spare.codes[(spare.times > first) & (spare.times < last)], wanted).any())
