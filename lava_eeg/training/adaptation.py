"""A decoder that was trained on other people, made one person's own."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from lava_eeg.data.channels import canonical, expand_groups
from lava_eeg.data.checks import listing
from lava_eeg.data.trials import Trials
from lava_eeg.data.windows import Span, same_rate
from lava_eeg.errors import InputError
from lava_eeg.preprocessing import Preprocessing
from lava_eeg.preprocessing.intake import Layout
from lava_eeg.runtime.decoder import Decoder

_HAND = re.compile(r"[\s_-]*(hand|fist)[\s_-]*")


def _plain(name: object) -> str:
    return _HAND.sub("", str(name).casefold())


def labels_for(decoder: Decoder, labels: Sequence[Any]) -> list[Any]:
    """`labels` in the order of the decoder's classes. `Left hand` stands for `left`."""
    own = {_plain(label): label for label in labels}
    if len(own) != len(labels) or set(own) != set(map(_plain, decoder.classes)):
        raise InputError(f"its classes are {listing(decoder.classes)}")
    return [own[_plain(name)] for name in decoder.classes]


def has_seen(decoder: Decoder, trials: Trials) -> bool:
    """Whether these may be among its training subjects: the same names, at the same rate."""
    rates = np.where(np.isnan(trials.recorded_sfreq), trials.sfreq, trials.recorded_sfreq)
    alike = np.array([same_rate(rate, decoder.sfreq) for rate in rates])
    return bool(set(trials.subject[alike]) & set(decoder.provenance["subjects"]) - {""})


def check_adaptable(decoder: Decoder, trials: Trials, preprocessing: Mapping[str, Any]) -> None:
    """Raise InputError with the reason, in a few words, if it cannot take these trials as asked."""
    own, given = decoder.preprocessor, asdict(Preprocessing(**preprocessing))
    if trials.kind != own.kind or not trials.sfreq_known:
        raise InputError("it was trained on another kind of signal")
    if trials.grouping.subject.any():
        raise InputError("it is adapted to one person, and these are several")
    kept = expand_groups(given["channels"] or trials.channels, trials.channels)
    if missing := [name for name in own.channels if name not in map(canonical, kept)]:
        raise InputError(f"it needs the channels {listing(missing, 4)} too")
    (start, stop), slack = given["window"] or trials.window, 0.5 / trials.sfreq
    if max(start - own.window[0], own.window[1] - stop, trials.tmin - own.span.tmin) > slack:
        window = "{:g} to {:g} s".format(*own.window)
        raise InputError(
            f"it needs the window {window}, after {own.n_lead / own.sfreq:g} s of lead-in"
        )
    if own.settings.band and own.settings.band[1] >= trials.sfreq / 2:
        raise InputError(f"it reads frequencies up to {own.settings.band[1]:g} Hz")
    stored = asdict(own.settings) | {"sfreq": own.sfreq}
    for name in sorted(set(preprocessing) - {"channels", "window"}):
        if given[name] != stored[name]:
            raise InputError(f"it was trained with {name}={stored[name]}")


def adapted(decoder: Decoder, trials: Trials, labels: Sequence[Any], name: str) -> Decoder:
    """Aligned to the trials, and with their classes, events and way of reading."""
    assert trials.y is not None
    preprocessor = replace(
        decoder.preprocessor.calibrated(trials),
        events=dict(trials.events),
        reading=dict(trials.reading),
        trained_layout=Layout(trials.channels, Span(trials.window, trials.sfreq, trials.n_lead)),
    )
    subjects, facts = np.unique(trials.subject).tolist(), decoder.provenance
    provenance = facts | {
        "adapted_from": {"name": name, "trials": facts["trials"], "subjects": facts["subjects"]},
        "trials": {label: int((trials.y == label).sum()) for label in trials.classes},
        "subjects": sorted({*facts["subjects"], *subjects}),
        "simulated": bool(facts["simulated"] or trials.simulated),
        "ocular_removed": trials.ocular_removed,
        "calibrations": [{"trials": len(trials), "subjects": subjects, "fine_tune_epochs": 0}],
    }
    changes = {"preprocessor": preprocessor, "provenance": provenance}
    return Decoder(decoder.revised(labels=labels_for(decoder, labels), **changes))
