"""Cross-validate continuous decoders and their baselines."""

import logging
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lava_eeg.data.channels import split_names
from lava_eeg.data.checks import interval
from lava_eeg.data.recording import Recording
from lava_eeg.energy.step_profiling import step_energy_uj
from lava_eeg.errors import DataWarning, InputError, warn
from lava_eeg.evaluation.continuous.results import ContinuousResult, Decoded, pooled_figures
from lava_eeg.evaluation.continuous.rivals import run_baseline
from lava_eeg.evaluation.continuous.splits import Fold, make_folds, usual_split
from lava_eeg.evaluation.execution import Work, check_execution, run_tasks
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.recording_sets import read_recordings
from lava_eeg.preprocessing.causal import check_causal
from lava_eeg.training.continuous.fitting import (
    BASELINES,
    MODELS,
    check_trainable,
    fit_continuous,
    tracks,
)

_log = logging.getLogger(__name__)


class _Tested(NamedTuple):
    tests: list[Decoded]
    energy_uj: float
    step_rate: float


def _spiking(model: str, fold: Fold, training: Mapping[str, Any]) -> _Tested:
    decoder, tests = fit_continuous(fold.train, model=model, **training), []
    recordings = [test.recording.pick(decoder.channels) for test in fold.test]
    for recording, test in zip(recordings, fold.test, strict=True):
        found = Decoded.of(decoder, recording, decoder.decode(recording))
        trials = tuple(t for t in found.trials if test.cues is None or t.cue in test.cues)
        tests.append(replace(found, times=found.times + test.offset, trials=trials))
    return _Tested(tests, step_energy_uj(decoder, recordings), decoder.step_rate)


class _Job(NamedTuple):
    model: str
    number: int
    fold: Fold


def _run(job: _Job, training: Mapping[str, Any]) -> tuple[_Tested, list[str]]:
    """With its warnings, which a worker could not show and every fold would repeat."""
    model, _, fold = job
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        if model in BASELINES:
            tested = _Tested(*run_baseline(model, fold, training))
        else:
            tested = _spiking(model, fold, training)
    return tested, [str(each.message) for each in caught if issubclass(each.category, DataWarning)]


def _check_models(models: Sequence[str], tracking: Sequence[bool]) -> None:
    if not models or (unknown := [name for name in models if name not in (*MODELS, *BASELINES)]):
        raise InputError(
            f"{unknown[0] if models else 'No model'} does not decode continuously. For commands "
            f"use resonator or auto; for targets tracker, {', '.join(BASELINES)}."
        )
    if len(set(tracking)) > 1:
        raise InputError("Some of these models give commands, and some follow targets. Part them.")
    for name in models:
        check_trainable("tracker" if name == "auto" and tracking[0] else name)


def cross_validate(
    recordings: Sequence[Recording],
    models: str | Sequence[str],
    *,
    split: str | None,
    folds: int | None,
    only_folds: Sequence[int] | None,
    jobs: int,
    **training: Any,
) -> list[ContinuousResult]:
    """`training` is what `fit_continuous` takes."""
    names, asked = list(dict.fromkeys(split_names(models))), (training["idle"], training["window"])
    tracking = [tracks("tracker" if n in BASELINES else n, recordings, *asked) for n in names]
    _check_models(names, tracking)
    check_execution(jobs, None)
    if wanted := training["preprocessing"].get("channels"):
        recordings = [recording.choose(wanted) for recording in recordings]
    options = training["options"]
    if tracking[0] and not {"refit", "patience", "checkpoint"} & set(options):
        training["options"] = {"validation": 0, **options}  # the same decoder in half the time
    split = split or ("kfold" if folds else usual_split(recordings))
    made = dict(enumerate(make_folds(recordings, split, folds, by_trials=not tracking[0]), 1))
    if not set(only_folds or ()) <= set(made):
        raise InputError(f"Give --only-folds from 1 to {len(made)}.")
    made = {number: made[number] for number in sorted(only_folds or made)}
    work = [_Job(name, number, fold) for name in names for number, fold in made.items()]
    devices = {(training["device"], name not in BASELINES) for name in names}
    runs = run_tasks(work, Work(_run, training, devices), jobs, None)
    done: dict[tuple[str, int], _Tested] = {}
    said = set()
    for (name, number, _), (tested, messages) in runs:
        _log.info("%s: fold %d is done (%d of %d).", name, number, len(done) + 1, len(work))
        done[name, number] = tested
        for message in (message for message in messages if message not in said):
            said.add(message)
            warn(f"Fold {number}: {message}")
    return [
        ContinuousResult(
            model=name,
            split=split,
            figures=pooled_figures(tests := [t for n in made for t in done[name, n].tests]),
            folds=tuple({"fold": n} | pooled_figures(done[name, n].tests) for n in made),
            energy_uj=float(np.mean([done[name, n].energy_uj for n in made])),
            step_rate=done[name, min(made)].step_rate,
            simulated=any(recording.simulated for recording in recordings),
            tests=tuple(tests),
        )
        for name in names
    ]


def evaluate_continuous(
    data: Any,
    models: str | Sequence[str] = "auto",
    *,
    split: str | None = None,
    folds: int | None = None,
    only_folds: Sequence[int] | None = None,
    idle: str | None = None,
    window: tuple[float, float] | None = None,
    within: tuple[float, float] | None = None,
    options: Mapping[str, Any] | None = None,
    preprocessing: Mapping[str, Any] | None = None,
    seed: int = 0,
    device: str = "cpu",
    jobs: int = 1,
    **reading: Any,
) -> list[ContinuousResult]:
    """Train and test continuous decoders and their baselines on the same folds.

    A test part is decoded in one run from rest, and is never cut into pieces and shuffled.

    Parameters
    ----------
    data : path-like, Recording, or a sequence of either
        Whole recordings, with events for commands or with targets.
    models : str or sequence of str, default "auto"
        For commands, "resonator" or "auto". For targets, "tracker" and the baselines "ridge",
        "kalman" and "gru".
    split : {"session", "kfold", "chronological", "subject"}, optional
        Test on each of a subject's recordings in turn; on each of `folds` contiguous parts; on
        the last recording or, of a single one, the last part; or on each subject. By default
        "session" if every subject has several recordings, and else "kfold".
    folds : int, default 5
        The parts of a recording, for "kfold" and "chronological".
    only_folds : sequence of int, optional
        Run only these, numbered from 1.
    idle : str, optional
        The class that is no command, such as "rest".
    window : (float, float), optional
        For commands: the seconds after a cue in which the person surely does what it asked.
    within : (float, float), optional
        The seconds after a cue in which a command counts for its trial.
    options, preprocessing : dict, optional
        As for `train_continuous`.
    seed : int, default 0
        Of training. The folds do not depend on it.
    device : {"cpu", "cuda"}, default "cpu"
        Where networks are trained.
    jobs : int, default 1
        Folds at a time; -1 is one for each core.
    **reading
        `events`, `targets`, `channels` and the other keywords of `read_recording`.

    Returns
    -------
    list of ContinuousResult
        One for each model. `ContinuousDecoder.score` defines the figures.

    Examples
    --------
    >>> import numpy as np
    >>> from lava_eeg.evaluation import evaluate_continuous
    >>> from lava_eeg.data import Recording
    >>> speed = np.sin(np.arange(2400) / 9)
    >>> counts = np.random.default_rng(0).poisson(2 + np.outer([1, -1], speed))
    >>> reach = Recording(counts, 20.0, ("a", "b"), (), kind="counts", targets={"speed": speed})
    >>> results = evaluate_continuous(reach, ["ridge", "kalman"], folds=2)
    >>> [(each.model, each.figures["r2"] > 0.5) for each in results]
    [('ridge', True), ('kalman', True)]
    """
    check_causal(reading)
    return cross_validate(
        read_recordings(data, ReadingOptions(**reading)),
        models,
        split=split,
        folds=folds,
        only_folds=only_folds,
        jobs=jobs,
        idle=idle,
        window=None if window is None else interval(window, "The window"),
        within=within,
        options=options or {},
        preprocessing=preprocessing or {},
        seed=seed,
        device=device,
    )
