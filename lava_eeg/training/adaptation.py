"""Adapt a decoder that was trained on other people to one person's trials."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from lava_eeg.data.channels import canonical, expand_groups
from lava_eeg.data.checks import listing
from lava_eeg.data.trials import Trials
from lava_eeg.data.windows import Span
from lava_eeg.errors import InputError
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.preprocessing.intake import Layout
from lava_eeg.runtime.decoder import Decoder
from lava_eeg.training.provenance import adapted_provenance

_HAND = re.compile(r"[\s_-]*(hand|fist)[\s_-]*")


def _plain_name(label: object) -> str:
    """Reduce a class's name to lower case without "hand" or "fist", so "Left hand" is "left"."""
    return _HAND.sub("", str(label).casefold())


def labels_for(decoder: Decoder, labels: Sequence[Any]) -> list[Any]:
    """Put `labels` in the order of the decoder's classes, or raise InputError if they differ."""
    label_by_name = {_plain_name(label): label for label in labels}
    class_names = [_plain_name(name) for name in decoder.classes]
    if len(label_by_name) != len(labels) or set(label_by_name) != set(class_names):
        raise InputError(f"its classes are {listing(decoder.classes)}")
    return [label_by_name[name] for name in class_names]


def _check_window(preprocessor: Preprocessor, trials: Trials, window: tuple[float, float]) -> None:
    """Refuse a window of the trials that lacks a part of the decoder's window or lead-in."""
    start, stop = preprocessor.window
    missing_seconds = max(window[0] - start, stop - window[1], trials.tmin - preprocessor.span.tmin)
    if missing_seconds > 0.5 / trials.sfreq:
        lead_in = preprocessor.n_lead / preprocessor.sfreq
        raise InputError(
            f"it needs the window {start:g} to {stop:g} s, after {lead_in:g} s of lead-in"
        )


def check_adaptable(decoder: Decoder, trials: Trials, preprocessing: Mapping[str, Any]) -> None:
    """Refuse a decoder that cannot take these trials with the preprocessing that was asked for.

    The error's message is the reason in a few words, for the table of `auto`'s candidates.
    """
    preprocessor = decoder.preprocessor
    asked = asdict(Preprocessing(**preprocessing))
    if trials.kind != preprocessor.kind or not trials.sfreq_known:
        raise InputError("it was trained on another kind of signal")
    if trials.grouping.subject.any():
        raise InputError("it is adapted to one person, and these are several")

    kept = expand_groups(asked["channels"] or trials.channels, trials.channels)
    kept_names = {canonical(name) for name in kept}
    missing = [name for name in preprocessor.channels if name not in kept_names]
    if missing:
        raise InputError(f"it needs the channels {listing(missing, 4)} too")
    _check_window(preprocessor, trials, asked["window"] or trials.window)
    band = preprocessor.settings.band
    if band and band[1] >= trials.sfreq / 2:
        raise InputError(f"it reads frequencies up to {band[1]:g} Hz")

    stored = asdict(preprocessor.settings)
    stored["sfreq"] = preprocessor.sfreq
    for name in sorted(set(preprocessing) - {"channels", "window"}):
        if asked[name] != stored[name]:
            raise InputError(f"it was trained with {name}={stored[name]}")


def adapt(
    decoder: Decoder,
    trials: Trials,
    *,
    labels: Sequence[Any],
    name: str,
    fingerprints: bool = True,
) -> Decoder:
    """Align a copy of the decoder `name` to the trials, and give it their labels and events.

    Its weights stay as they are. It then reads files as these trials were read.
    """
    preprocessor = replace(
        decoder.preprocessor.calibrated(trials),
        events=dict(trials.events),
        reading=dict(trials.reading),
        trained_layout=Layout(trials.channels, Span(trials.window, trials.sfreq, trials.n_lead)),
    )
    provenance = adapted_provenance(decoder, name, trials, fingerprints=fingerprints)
    provenance.pop("budget", None)  # alignment changes the energy
    image = decoder.revised(
        labels=labels_for(decoder, labels), preprocessor=preprocessor, provenance=provenance
    )
    return Decoder(image)
