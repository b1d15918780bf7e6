"""The methods, written from the settings in force and from what the steps decided."""

from collections.abc import Iterator

from analysis.recipes.bach import contrasts
from analysis.recipes.bach.backward import window_name
from analysis.recipes.bach.features import INSTRUMENTS
from analysis.recipes.bach.fitting import LEAST_TRIAL_ALPHA
from analysis.recipes.bach.forward import ATTENTION
from analysis.recipes.bach.forward_section import model_label
from analysis.recipes.bach.group import Group
from analysis.recipes.bach.kaiser import antialias_taps, highpass_taps
from analysis.report import listed


def methods(group: Group) -> list[str]:
    paragraphs = (_preprocessing, _forward, _backward, _attention)
    return [text for sentences in paragraphs if (text := " ".join(sentences(group)))]


def _preprocessing(group: Group) -> Iterator[str]:
    settings, cleaning, features = group.settings, group.settings.cleaning, group.settings.features
    channels = dict.fromkeys(c.name for one in group.listeners for c in one.cleaned.channels)
    reference = f", less the mean of {listed(cleaning.reference)}," if cleaning.reference else ""
    yield (
        f"The EEG at {listed(channels)}{reference} was analysed at {settings.rate_hz} Hz, without "
        "the training trials. It was high-passed in one pass, with the delay compensated "
        f"(windowed sinc, Kaiser window; cut-off {cleaning.highpass_hz:g} Hz, transition band "
        f"{cleaning.transition_hz:g} Hz, order {len(highpass_taps(settings)) - 1})."
    )
    dropped = sum(len(one.cleaned.dropped_trials) for one in group.listeners)
    kept = sum(len(one.cleaned.trials) for one in group.listeners)
    yield (
        f"A trial was left out if a channel was flat or had over {cleaning.noisy_rms_ratio:g} "
        f"times its median RMS ({dropped} of {dropped + kept} trials); a channel that was bad in "
        "most of a listener's trials was left out instead."
    )
    lower = min(group.sound_rate, settings.rate_hz)
    yield (
        "The feature was each line's waveform, at unit RMS over the whole piece"
        + " and zero during vibratos" * features.zero_vibratos
        + f", resampled from {group.sound_rate} Hz through a Kaiser low-pass (cut-off "
        f"{features.antialias_cutoff * lower:g} Hz, transition band "
        f"{features.antialias_transition * lower:g} Hz, order "
        f"{len(antialias_taps(group.sound_rate, settings)) - 1})."
    )


def _forward(group: Group) -> Iterator[str]:
    if not group.forward:
        return
    models, features = group.settings.models, group.settings.features
    yield (
        f"Forward models, with lags from {window_name(models.forward_ms)}, were fitted by ridge "
        "regression, with one TRF for all channels and listeners."
    )
    if group.models(*INSTRUMENTS):
        yield (
            "The single-instrument (SI) trials gave one for each instrument, and two for both "
            "pooled: from the waveform, and from the waveform multiplied by one minus a "
            f"{features.onset_window_ms:g} ms Hann window centred on each note's onset."
        )
    if further := group.models(*dict.fromkeys(features.further)):
        yield f"The pooled trials were also modelled by {listed(map(model_label, further))}."
    if scored := [model for model in group.forward.values() if model.held_out]:
        folds = " or ".join(dict.fromkeys(model.held_out for model in scored))
        low, high = models.alpha_range
        grid = (
            f"{models.alpha_count} values from {low:g} to {high:g}"
            if models.alpha_count > 1
            else f"{low:g} alone"
        )
        labels = "; ".join(dict.fromkeys(model.scores_label for model in scored))
        yield (
            f"Each fold left out {folds}. Of {grid}, times the mean eigenvalue, λ was the one "
            "with the highest mean Pearson's r on the trials left out. The scores reported are r "
            f"in {models.segment_s:g} s segments ({labels})."
        )
    used = [f"{model.alpha:.3g} ({model_label(model)})" for model in group.forward.values()]
    yield f"λ was {listed(used)}. Each listener's own TRFs were fitted at the same λ."
    replicated = group.settings.statistics.lag_test == "replicated"
    yield (
        "Each lag from 0 on was tested against a Gaussian fitted to the negative lags"
        + ", and against zero by a t-test over the single trials' TRFs (at a λ of at least "
        f"{LEAST_TRIAL_ALPHA:g}); the larger p was kept"
        * replicated
        + ". These two-tailed p values were corrected for the false discovery rate (FDR; "
        f"Benjamini and Hochberg) over the lags and curves of a figure, at {group.level:g}."
    )


def _backward(group: Group) -> Iterator[str]:
    if not any(one.decodings for one in group.listeners):
        return
    models, statistics = group.settings.models, group.settings.statistics
    yield (
        "Backward models were fitted for each listener and instrument, leaving out one piece at "
        f"a time, with λ = {models.backward_alpha:.3g} times the mean eigenvalue, and scored by r "
        f"in {models.segment_s:g} s segments."
    )
    if not (windows := contrasts.windows_against_null(group)):
        return
    yield (
        f"In the SI trials they used {listed(map(window_name, models.backward_ms))}, and "
        f"{window_name(models.null_ms)} as the null. Each listener's segments in the first window "
        "were compared with the null (one-tailed Wilcoxon signed-rank test"
        + ", with z divided by √2 because the folds share their data"
        * (statistics.listener_test == "corrected")
        + "; FDR over listeners and instruments). As a control, the instrument that was not "
        "played was reconstructed from the first window."
    )
    if len(group.listeners) > 1:
        tests = " or ".join(dict.fromkeys(pair.test for pair in windows))
        yield (
            f"The listeners' means were compared with the null's (one-tailed {tests}; FDR over "
            "windows and instruments, and for the control over instruments)."
        )


def _attention(group: Group) -> Iterator[str]:
    if not (model := group.forward.get(ATTENTION)):
        return
    yield (
        "Attention was analysed in the competing-instrument (CI) trials of the pieces that a "
        "listener had heard attending to each instrument."
    )
    if pairs := contrasts.attended_against_ignored(group):
        window = contrasts.main_window(group)
        yield f"Each line was reconstructed from {window} when attended and when ignored."
        if tests := " or ".join(dict.fromkeys(pair.test for pair in pairs if pair.p >= 0)):
            yield f"The listeners' means were compared (two-tailed {tests}, FDR over instruments)."
    yield "One forward model had the attended and the ignored line as its two features."
    if len(model.subjects) > 1:
        _, test = contrasts.attention_by_lag(group, model)
        lags = window_name(group.settings.statistics.attention_ms)
        yield (
            "The listeners' own two TRFs were compared at each lag from "
            f"{lags} (two-tailed {test}, FDR over lags)."
        )
