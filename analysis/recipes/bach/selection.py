"""Which of a listener's trials a model takes."""

from collections.abc import Collection, Sequence

from analysis.recipes.bach.cleaning import CleanTrial
from analysis.recipes.bach.features import OTHER


def single_instrument(
    trials: Sequence[CleanTrial], instruments: Collection[str]
) -> list[CleanTrial]:
    chosen = (t for t in trials if t.trial.condition == "SI" and t.trial.attend in instruments)
    return sorted(chosen, key=_by_piece)


def competing(trials: Sequence[CleanTrial]) -> list[CleanTrial]:
    return sorted((one for one in trials if one.trial.condition == "CI"), key=_by_piece)


def heard_both_ways(trials: Sequence[CleanTrial]) -> list[CleanTrial]:
    """Return the CI trials of pieces in which each instrument was attended once.

    With any other, attended and ignored would differ in their notes as well as in attention.
    """
    heard = {_by_piece(one) for one in competing(trials)}
    return [t for t in competing(trials) if (t.trial.item, OTHER[str(t.trial.attend)]) in heard]


def _by_piece(one: CleanTrial) -> tuple[str, str]:
    return one.trial.item, str(one.trial.attend)
