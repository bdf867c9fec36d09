"""Cross-validate several models on the same folds, and compare them."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from lava_eeg._files import PathLike
from lava_eeg.data.channels import split_names
from lava_eeg.evaluation.budgets import nothing_met, with_budgets
from lava_eeg.evaluation.continuous_study import continuous_study, read_with_test, task_kind
from lava_eeg.evaluation.controls import Controls
from lava_eeg.evaluation.curve import LearningCurve, curve_sizes
from lava_eeg.evaluation.execution import check_execution
from lava_eeg.evaluation.lineup import named_learners, prepared_for
from lava_eeg.evaluation.paradigms import paradigm_of
from lava_eeg.evaluation.results.base import UnmetBudget
from lava_eeg.evaluation.results.continuous import ContinuousResult
from lava_eeg.evaluation.results.cued import Evaluation
from lava_eeg.evaluation.selection import SelectionAnalysis
from lava_eeg.evaluation.study import Analysis, Running, Study
from lava_eeg.evaluation.sweeps import Sweep, check_seeds, checked_sweep, swept
from lava_eeg.preprocessing.causal import check_causal
from lava_eeg.training.learner import BaseLearner

_log = logging.getLogger(__name__)


def _with_comparisons(results: Sequence[Any], study: Study) -> list[Any]:
    """Give each result a paired test against each of the others."""
    scoring = study.scoring
    compared = []
    for result in results:
        tests = [scoring.compare(result, other) for other in results if other is not result]
        comparisons = tuple(test for test in tests if test is not None)
        compared.append(replace(result, comparisons=comparisons))
    return compared


def _compare(
    study: Study, learners: Sequence[BaseLearner], sweep: Sweep, running: Running
) -> list[Any]:
    """Run a study on these learners, and return their compared results in the same order."""
    study.check(learners)
    _log.info("Evaluating on %s: %s.", study.describe(learners[0]), study.protocol)
    all_tested = replace(study, allows_unmet=True).run(learners, running)
    by_title = {tested.learner.title: tested.result for tested in all_tested}
    in_order = [by_title[learner.title] for learner in learners]
    unmet = tuple(result for result in in_order if isinstance(result, UnmetBudget))
    results = []
    for learner, result in zip(learners, in_order, strict=True):
        if not isinstance(result, UnmetBudget):
            swept_names = tuple(name for name in sweep if name in learner.options)
            results.append(replace(result, swept=swept_names, unmet=unmet))
    if not results:
        raise nothing_met(unmet)
    return _with_comparisons(results, study)


def evaluate(
    trials: Any,
    models: str | Sequence[str] = ("filterbank",),
    *,
    split: Any = "subject",
    folds: int | None = None,
    only_folds: Iterable[int] | None = None,
    test: Any = None,
    calibrate: bool = False,
    controls: bool = False,
    options: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    budget: float | Iterable[float | None] | None = None,
    preprocessing: Mapping[str, Any] | None = None,
    seed: int = 0,
    seeds: int = 1,
    device: str = "cpu",
    jobs: int = 1,
    scheduler: str | None = None,
    cache: PathLike | None = None,
    paradigm: str = "auto",
    learning_curve: bool | Iterable[int] = False,
    error_rate: float | None = None,
) -> Evaluation:
    """Train and test every model on the same folds.

    A spiking model is scored as the 8-bit decoder that it exports. Intervals and tests count
    independent units (subjects, sessions or trials). All input is checked before any training.

    Parameters
    ----------
    trials : Trials or mne.Epochs
        With labels.
    models : str or sequence of str
        "auto", spiking models, and baselines such as "linear", "csp-lda", "tangent", "xdawn",
        "cca", "trca", "bandpower" and "eegnet". The manual's page on evaluation lists them.
    split : {"subject", "session", "kfold", "chronological"} or scikit-learn splitter
        A splitter's groups are the subjects or, for one subject, ``trials.grouping.units()``.
    folds : int, optional
        Leave out this many blocks of subjects or sessions in turn, not each one. For "kfold",
        the folds within each subject (5). For "chronological", the later sessions or parts that
        are tested in turn (1).
    only_folds : iterable of int, optional
        Run only these, numbered from 1.
    test : Trials or mne.Epochs, optional
        In place of a split: train on all of `trials`, and test on these.
    calibrate : bool
        Align each test subject's session from its own unlabelled trials, by Euclidean
        alignment.
    controls : bool
        Repeat on the eye channels, where the paradigm's signal lies, and before the cue.
    options : dict, optional
        Of the models and their training. Each model takes those that it has.
    sweep : dict of list, optional
        Values to try, as ``{"width": [16, 32, 64]}``. A model gives a result for every
        combination of the swept options that it has.
    budget : float or iterable of float, optional
        Estimated microjoules for a decision. Every model, baselines too, is trained within each
        budget; None among several is no limit. One that a model cannot meet gives no result, and
        is listed in every result's `unmet`.
    preprocessing : dict, optional
        Fields of `lava_eeg.preprocessing.Preprocessing`, which replace each model's own.
    seed : int
        Of training. The folds do not depend on it.
    seeds : int
        Train every fold this many times, with seeds counting up from `seed`. Figures are then
        over all the runs, and each result's `seeds` and `seed_sd` show the spread.
    device : {"cpu", "cuda"}
        Where networks are trained.
    jobs : int
        Folds at a time on this machine; -1 is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler that runs the folds.
    cache : path-like, optional
        A folder that keeps each fold as it ends, for a later call to reuse.
    paradigm : {"auto", "imagery", "ssvep", "p300", "other"}
        It chooses the controls.
    learning_curve : bool or iterable of int
        Also train on fewer trials: doubling numbers of them, or these.
    error_rate : float, optional
        Also select a speller's items, or stop early, with this share of the selections wrong. Each
        result's `selection` then has the accuracy, time and bits a minute.

    Returns
    -------
    Evaluation
        A result for each model and swept setting.

    Raises
    ------
    InputError
        If a model, an option or the split does not suit the trials, or no model meets any budget.

    References
    ----------
    H. He and D. Wu, "Transfer learning for brain-computer interfaces: a Euclidean space
    data alignment approach", IEEE Transactions on Biomedical Engineering 67(2), 2020.

    Examples
    --------
    >>> from lava_eeg import simulate_trials
    >>> from lava_eeg.evaluation import evaluate
    >>> result = evaluate(simulate_trials(n_subjects=3, n_trials=20), ["csp-lda", "lda"])
    >>> [fold.held_out for fold in result["csp-lda"].folds]
    ['subject 01', 'subject 02', 'subject 03']
    >>> result["csp-lda"].accuracy > result["lda"].accuracy  # the classes differ in a rhythm
    True
    """
    options, grid = with_budgets(options or {}, checked_sweep(sweep, options or {}), budget)
    learners = swept(named_learners(models, options, seed, device), grid)
    check_seeds(seeds, seed)
    check_execution(jobs, scheduler)
    study = Study.of(trials, test, split, folds, only_folds)
    settings = dict(preprocessing or {})
    if calibrate:
        settings.setdefault("align", True)
    learners = prepared_for(learners, study.trials, settings)

    experiment = paradigm_of(paradigm, study.trials, learners)
    analyses: list[Analysis] = []
    if controls:
        analyses.append(Controls(study.scoring, experiment))
    sizes = curve_sizes(learning_curve, study.trials, study.design.splits)
    if sizes:
        analyses.append(LearningCurve(study.scoring, sizes))
    if error_rate is not None:
        analyses.append(SelectionAnalysis(study.scoring, error_rate))

    study = replace(study, seeds=int(seeds), calibrate=bool(calibrate), analyses=analyses)
    results = _compare(study, learners, grid, Running(jobs, scheduler, cache))
    results = [replace(result, paradigm=experiment.name) for result in results]
    return Evaluation(tuple(results), results[0].data)


def evaluate_continuous(
    data: Any,
    models: str | Sequence[str] = "auto",
    *,
    split: Any = None,
    folds: int | None = None,
    only_folds: Iterable[int] | None = None,
    test: Any = None,
    idle: str | None = None,
    window: tuple[float, float] | None = None,
    within: tuple[float, float] | None = None,
    options: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    budget: float | Iterable[float | None] | None = None,
    preprocessing: Mapping[str, Any] | None = None,
    seed: int = 0,
    seeds: int = 1,
    device: str = "cpu",
    jobs: int = 1,
    scheduler: str | None = None,
    cache: PathLike | None = None,
    **reading: Any,
) -> list[ContinuousResult]:
    """Train and test continuous decoders and their baselines on the same folds.

    A test part is decoded in one run from rest, and is never cut into pieces and shuffled. Its
    samples, cues and targets are removed from the recordings that the decoder is trained on.

    Parameters
    ----------
    data : path-like, Recording, or a sequence of either
        Whole recordings, with events for commands or with targets.
    models : str or sequence of str, default "auto"
        For commands, "resonator" or "auto". For targets, "tracker" and the baselines "ridge",
        "kalman" and "gru".
    split : {"session", "kfold", "chronological", "subject"} or scikit-learn splitter, optional
        Test on each of a subject's recordings in turn; on each of `folds` contiguous parts; on
        the last recording or, of a single one, the last part; or on each subject. By default
        "session" if every subject has several recordings, and else "kfold". A splitter divides
        the cued trials or, for targets, twenty equal blocks of each recording.
    folds : int, optional
        The parts of a recording for "kfold" and "chronological" (5). Otherwise, leave out this
        many blocks of subjects or recordings in turn, not each one.
    only_folds : iterable of int, optional
        Run only these, numbered from 1.
    test : path-like, Recording, or a sequence of either, optional
        In place of a split: train on all of `data`, and test on these.
    idle : str, optional
        The class that is no command, such as "rest".
    window : (float, float), optional
        For commands: the seconds after a cue in which the person surely does what it asked.
    within : (float, float), optional
        The seconds after a cue in which a command counts for its trial.
    options : dict, optional
        As for `train_continuous`. Each model takes those that it has.
    sweep : dict of list, optional
        Values to try, as ``{"neurons": [40, 256]}``. A model gives a result for every combination
        of the swept options that it has.
    budget : float or iterable of float, optional
        Estimated microjoules for a second. Every model, baselines too, is trained within each
        budget; None among several is no limit. One that a model cannot meet gives no result, and
        is listed in every result's `unmet`.
    preprocessing : dict, optional
        As for `train_continuous`.
    seed : int, default 0
        Of training. The folds do not depend on it.
    seeds : int, default 1
        Train every fold this many times, with seeds counting up from `seed`. Figures are then
        means over the seeds, and each result's `seeds` and `seed_sd` show the spread.
    device : {"cpu", "cuda"}, default "cpu"
        Where networks are trained.
    jobs : int, default 1
        Folds at a time on this machine; -1 is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler that runs the folds.
    cache : path-like, optional
        A folder that keeps each fold as it ends, for a later call to reuse.
    **reading
        `events`, `targets`, `channels` and the other keywords of `read_recording`.

    Returns
    -------
    list of ContinuousResult
        One for each model and swept setting. `ContinuousDecoder.score` defines the figures.

    Raises
    ------
    InputError
        If a model, an option or the split does not suit the recordings, or no model meets any
        budget.

    Examples
    --------
    >>> import numpy as np
    >>> from lava_eeg.evaluation import evaluate_continuous
    >>> from lava_eeg.data import Recording
    >>> speed = np.sin(np.arange(2400) / 9)
    >>> counts = np.random.default_rng(0).poisson(2 + np.outer([1, -1], speed))
    >>> reach = Recording(counts, 20.0, ("a", "b"), (), kind="counts", targets={"speed": speed})
    >>> results = evaluate_continuous(reach, ["ridge", "kalman"], folds=2)
    >>> [(result.model, result.figures["r2"] > 0.5) for result in results]
    [('ridge', True), ('kalman', True)]
    """
    settings = dict(preprocessing or {})
    check_causal(reading)
    check_causal(settings)
    options, grid = with_budgets(options or {}, checked_sweep(sweep, options or {}), budget)
    check_execution(jobs, scheduler)
    recordings, n_test = read_with_test(data, test, reading, settings)

    names = list(dict.fromkeys(split_names(models)))
    kind = task_kind(names, recordings, idle=idle, window=window, within=within)
    learners = swept(named_learners(names, options, seed, device, kind), grid)
    check_seeds(seeds, seed)
    study = continuous_study(
        kind,
        recordings,
        n_test,
        split=split,
        folds=folds,
        only_folds=only_folds,
        idle=idle,
        window=window,
        within=within,
    )
    learners = prepared_for(learners, study.data.source, settings)
    study = replace(study, seeds=int(seeds))
    return _compare(study, learners, grid, Running(jobs, scheduler, cache))
