"""The recipe for responses to the fine structure of two melodic lines (Etard et al.).

The steps, each stored under a hash of its inputs:

    each trial's high-passed EEG ─┬▶ a listener's backward models
    each line's features ─────────┴▶ the population's forward models
"""

from analysis.recipes.bach.listener import analyze_listener
from analysis.recipes.bach.recipe import analyze_group, prepare

__all__ = ["analyze_group", "analyze_listener", "prepare"]
