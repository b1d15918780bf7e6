"""Choosing how a penalised model is solved."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from analysis.trf.direct import solve_directly, with_equal_inputs
from analysis.trf.equations import Equations, MneEquations
from analysis.trf.iterative import Iterative
from analysis.trf.lags import Array, Flags
from analysis.trf.moments import Models, Moments
from analysis.trf.options import Ridge
from analysis.trf.trials import Trials

# Takes training sets and candidates; yields a set's index and its models, in any order.
Solver = Callable[[Sequence[Flags], Array], Iterator[tuple[int, Models]]]

_MIN_ITERATIVE_SIZE = 200
_MIN_ITERATIVE_MATRICES = 4
_WEIGHTS_PER_COLUMN = 12


def ridge_solver(
    trials: Trials, moments: Moments, model: Ridge, trains: Sequence[Flags], candidates: int
) -> Solver:
    """Return the solver that is cheapest for these training sets. All give the same models."""
    if model.convention == "mne":
        equations: Equations = MneEquations(moments, model, trials)
    else:
        equations = Equations(moments, model, trials.settings.fs)
    if model.average_trials:
        return partial(_average_trials, equations)
    matrices = len(with_equal_inputs(equations, trains))
    columns = candidates * equations.outputs * len(trains) / matrices
    if (
        model.convention != "mne"
        and model.bands is None
        and matrices >= _MIN_ITERATIVE_MATRICES
        and equations.size >= max(_MIN_ITERATIVE_SIZE, _WEIGHTS_PER_COLUMN * columns)
    ):
        return Iterative(equations)
    return partial(solve_directly, equations)


def _average_trials(
    equations: Equations, trains: Sequence[Flags], candidates: Array
) -> Iterator[tuple[int, Models]]:
    own = dict(solve_directly(equations, list(np.eye(len(trains[0]), dtype=bool)), candidates))
    totals = [sum(parts) for parts in zip(*own.values(), strict=True)]
    for index, train in enumerate(trains):
        left_out = [own[trial] for trial in np.flatnonzero(~train).tolist()]
        rest = (total - sum(models[n] for models in left_out) for n, total in enumerate(totals))
        yield index, Models(*(part / train.sum() for part in rest))
