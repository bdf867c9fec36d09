"""A `resonator` that listens all the time. It is fitted in closed form, without torch."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np

from lava_eeg.data.checks import interval, listing
from lava_eeg.data.events import marker_name
from lava_eeg.data.recording import Recording
from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError, warn
from lava_eeg.modelfile.decoder_file import encode_decoder
from lava_eeg.models.closed_form.base import Folds, Labelled
from lava_eeg.models.closed_form.discriminant import Discriminant, try_out
from lava_eeg.models.closed_form.resonator import Resonator
from lava_eeg.models.options import OptionSet, option
from lava_eeg.models.signal import signal_of
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.preprocessing.causal import check_causal
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.tasks import Commands
from lava_eeg.tasks.commands import commands_in_words
from lava_eeg.training import fitting
from lava_eeg.training.continuous import operating_point
from lava_eeg.training.continuous.listener import Cued, Listener, cut_cued
from lava_eeg.training.fingerprints import TRAINING, fingerprint_record
from lava_eeg.training.solving import check_solvable, inner_folds, warn_of_few_trials

_log = logging.getLogger(__name__)
_OTHER_MEMORIES, _CLEAR_GAIN = (0.5, 2.0), 0.1  # what auto tries, and by how much it must win


@dataclass(frozen=True)
class CommandOptions(OptionSet):
    false_per_minute: float = option(0.5, "the false commands to allow", low=1e-3, high=60)
    memory: float = option(1.0, "seconds over which evidence accumulates", low=0.05, high=30)
    threshold: float = option(
        0.0, "a command's probability, at least 0.5; 0 chooses it", low=0, high=0.9999
    )
    dwell: float = option(0.0, "seconds above the threshold; 0 chooses it", low=0, high=30)


def _split_options(given: Mapping[str, Any]) -> tuple[Any, CommandOptions]:
    known = [entry.name for part in (Resonator.defaults, CommandOptions) for entry in fields(part)]
    known.remove("priors")
    if unknown := [key for key in given if key not in known]:
        raise InputError(
            f"A continuous resonator has no option {unknown[0]!r}. It has {', '.join(known)}."
        )
    own = CommandOptions().updated(given)
    if 0 < own.threshold < 0.5:
        raise InputError("A threshold under 0.5 could give two commands at once. Raise it.")
    return Resonator.defaults.updated(given), own


def usual_within(window: tuple[float, float]) -> tuple[float, float]:
    """From a second before the window, but not before anyone could react, to a little after."""
    return max(window[0] - 1, min(1.0, window[1] / 2)), window[1] + 1.5


def _held_out(
    listeners: Sequence[Listener],
    folds: Folds,
    cued: Cued,
    recordings: Sequence[Recording],
    task: Commands,
    memory: float,
) -> tuple[list[operating_point.HeldOut], float]:
    """Each trial's time as decoded by the fold that left it out; and the factor on the scores
    that makes their probabilities right.
    """
    y, scores = cued.trials.class_numbers(task.names), []
    fold_of = np.full(len(y), -1)
    for number, (listener, (fitted, tried)) in enumerate(zip(listeners, folds, strict=True)):
        traces, fold_of[tried] = listener.traces(memory), number
        discriminant = listener.discriminant(traces, y, fitted)
        scores.append([trace @ discriminant.weight.T + discriminant.intercept for trace in traces])
    first, stitched, cues = listeners[0], [], []
    for n in range(len(recordings)):
        rows = [row for row, place in enumerate(cued.places) if place[0] == n and fold_of[row] >= 0]
        cues.append([(cued.places[row][1] / cued.trials.sfreq, task.names[y[row]]) for row in rows])
        stitched.append(np.full_like(scores[0][n], np.nan))
        # A fold takes over half way from the cue to the time in which commands count.
        starts = [int((cue + task.within[0] / 2) * first.step_rate) for cue, _ in cues[-1]]
        for row, start, stop in zip(rows, starts, [*starts[1:], None], strict=False):
            stitched[n][start:stop] = scores[fold_of[row]][n][start:stop]
    moments = first.moments(stitched, np.arange(len(y)))[:, ::4]
    known = np.isfinite(moments[..., 0])
    labels, every = np.broadcast_to(y[:, None], known.shape)[known], np.arange(known.sum())
    confidence = try_out(lambda _: moments[known], labels, [(every, every)]).confidence
    runs = zip(stitched, cues, recordings, strict=True)
    held = [operating_point.HeldOut(task.values(confidence * s), c, p.duration) for s, c, p in runs]
    return held, confidence


def _task_for(trials: Trials, idle: object, within: Any) -> Commands:
    idle = None if idle is None else marker_name(idle)
    if idle not in (None, *trials.classes):
        raise InputError(
            f"--idle is '{idle}', and the classes are {listing(trials.classes)}. Name one of "
            "them; --events says which events belong to it."
        )
    if idle is None:
        warn(
            "No class is idle, so the decoder will give commands while the person rests too. "
            "Record trials of rest, and name their class with --idle."
        )
    within = usual_within(trials.window) if within is None else interval(within, "--within")
    if within[0] < 0:
        raise InputError("--within starts before the cue. Give 0 or more.")
    return Commands(names=tuple(trials.classes), idle=idle, threshold=0.5, dwell=0, within=within)


def fit_commands(
    recordings: Sequence[Recording],
    *,
    auto: bool,
    idle: object,
    window: tuple[float, float] | None,
    within: Any,
    options: Mapping[str, Any],
    preprocessing: Mapping[str, Any],
) -> ContinuousDecoder:
    """With `auto`, a shorter and a longer memory are tried too."""
    architecture, own = _split_options(options)
    check_causal(preprocessing)
    if (window := window or recordings[0].usual_window) is None or window[0] < 0:
        raise InputError(
            "Give --window START STOP: the seconds after a cue in which the person is surely doing "
            "what it asked, as in --window 1 4."
        )
    cued = cut_cued(recordings, window)
    fitting.check_labelled(trials := cued.trials)
    check_solvable("resonator", trials, architecture)
    warn_of_few_trials(trials)
    task = _task_for(trials, idle, within)
    settings = fitting.preprocessing_for("resonator", trials, preprocessing)
    fitting.check_training_data(trials, settings, needs_rate=True)
    preprocessor, y = Preprocessor.fit(trials, settings), trials.class_numbers(task.names)
    _log.info("Fitting a continuous resonator to %d trials in closed form.", len(trials))
    windows, folds = preprocessor.transform_training(trials), inner_folds(trials, y)

    def listener(model_options: Any, rows: np.ndarray, inner: Folds) -> Listener:
        model = Resonator(signal_of(preprocessor, len(task.names)), model_options)
        solution = model.solve(
            Labelled(windows[rows], y[rows], task.names, inner, task.idle_number)
        )
        return Listener(solution, preprocessor, recordings, cued)

    final = listener(architecture, everything := np.arange(len(y)), folds)
    listeners = [listener(final.solution.options, rows, []) for rows, _ in folds]
    tried: list[tuple[float, float, float, operating_point.OperatingPoint]] = []
    for memory in (own.memory, *(_OTHER_MEMORIES if auto and "memory" not in options else ())):
        runs, confidence = _held_out(listeners, folds, cued, recordings, task, memory)
        point = operating_point.choose(
            *(task, runs, final.step_rate, own.false_per_minute),
            (own.threshold,) if own.threshold else operating_point.THRESHOLDS,
            (own.dwell,) if own.dwell else operating_point.DWELLS,
        )
        tried.append((point.worth - _CLEAR_GAIN * bool(tried), memory, confidence, point))
    _, memory, confidence, point = max(tried, key=lambda each: each[0])
    _warn_of(point, own)
    weight, intercept = final.discriminant(final.traces(memory), y, everything)
    image = encode_decoder(
        network=final.network(Discriminant(confidence * weight, confidence * intercept), memory),
        preprocessor=preprocessor,
        labels=task.names,
        task=point.task,
        model="resonator",
        options=asdict(final.solution.options),
        trained=final.solution.arrays,
        provenance=fitting.provenance_of(
            trials,
            seconds=sum(recording.duration for recording in recordings),
            fit=final.solution.facts | {"confidence": confidence},
            commands=asdict(replace(own, memory=memory)),
            validation=point.figures | {"expected_false_per_minute": point.expected},
            fingerprints=[fingerprint_record(recordings, preprocessor.channels, TRAINING)],
        ),
    )
    return ContinuousDecoder(image)


def _warn_of(point: operating_point.OperatingPoint, own: CommandOptions) -> None:
    if point.expected > own.false_per_minute:
        fix = "Raise the threshold or the dwell" if own.threshold else "Record more trials"
        warn(
            f"Expect about {point.expected:.2g} false commands a minute, not "
            f"{own.false_per_minute:g}. {fix}, or allow more with --false-per-minute."
        )
    if (point.figures["hit_rate"] or 0) < 0.5:
        warn(
            f"This decoder will miss most commands: on held-out trials it has "
            f"{commands_in_words(point.figures)}. Check --window and the electrodes, record more, "
            "or raise --false-per-minute."
        )
