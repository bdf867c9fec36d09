"""Cross-validate several models on the same folds, and compare them."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from lava_eeg._files import PathLike
from lava_eeg.evaluation.curve import curve_sizes
from lava_eeg.evaluation.execution import check_execution
from lava_eeg.evaluation.lineup import named_learners, prepared_for
from lava_eeg.evaluation.metrics import Design
from lava_eeg.evaluation.paradigms import paradigm_of
from lava_eeg.evaluation.results import Evaluation, ModelResult
from lava_eeg.evaluation.study import Running, Study
from lava_eeg.evaluation.sweeps import check_seeds, checked_sweep, swept

_log = logging.getLogger(__name__)


def _compared(result: ModelResult, results: Sequence[ModelResult], design: Design) -> ModelResult:
    others = [other for other in results if other is not result]
    tests = [design.compare(result.predictions, o.predictions, o.name) for o in others]
    return replace(result, comparisons=tuple(tests))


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
    preprocessing: Mapping[str, Any] | None = None,
    seed: int = 0,
    seeds: int = 1,
    device: str = "cpu",
    jobs: int = 1,
    scheduler: str | None = None,
    cache: PathLike | None = None,
    paradigm: str = "auto",
    learning_curve: bool | Iterable[int] = False,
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
        "cca" and "eegnet". The manual's page on evaluation lists them.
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

    Returns
    -------
    Evaluation
        A result for each model and swept setting.

    Raises
    ------
    InputError
        If a model, an option or the split does not suit the trials.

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
    grid = checked_sweep(sweep, options or {})
    learners = swept(named_learners(models, options or {}, seed, device), grid)
    check_seeds(seeds, seed)
    check_execution(jobs, scheduler)
    study = Study.of(trials, test, split, folds, only_folds)
    aligned = {"align": True} if calibrate else {}
    learners = prepared_for(learners, study.trials, {**aligned, **(preprocessing or {})})
    study = replace(
        study,
        seeds=int(seeds),
        calibrate=bool(calibrate),
        controls=bool(controls),
        paradigm=paradigm_of(paradigm, study.trials, learners),
        curve_sizes=curve_sizes(learning_curve, study.trials, study.design.splits),
    )
    study.check(learners)
    data = study.describe(learners[0])
    _log.info("Evaluating on %s: %s.", data, study.protocol)
    ended = {t.result.name: t.result for t in study.run(learners, Running(jobs, scheduler, cache))}
    results = [
        replace(ended[each.title], swept=tuple(name for name in grid if name in each.options))
        for each in learners
    ]
    return Evaluation(tuple(_compared(each, results, study.design) for each in results), data)
