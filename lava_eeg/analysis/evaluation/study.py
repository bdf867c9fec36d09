"""Cross-validate several models on the same folds."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from lava_eeg._files import PathLike
from lava_eeg.analysis.evaluation.controls import Plan, plan_controls, scored, verdict
from lava_eeg.analysis.evaluation.execution import check_execution, run_tasks
from lava_eeg.analysis.evaluation.folds import Outcome, Task
from lava_eeg.analysis.evaluation.learner import Learner
from lava_eeg.analysis.evaluation.lineup import named_learners, prepared_for
from lava_eeg.analysis.evaluation.metrics import compare
from lava_eeg.analysis.evaluation.results import Evaluation, ModelResult
from lava_eeg.analysis.evaluation.splits import Split, make_splits
from lava_eeg.analysis.evaluation.store import FoldStore
from lava_eeg.analysis.evaluation.summary import Finished, predictions_of, summarise
from lava_eeg.data.trials import Trials, as_trials
from lava_eeg.errors import warn
from lava_eeg.training.calibration import FEW_TRIALS
from lava_eeg.training.fitting import check_labelled

_log = logging.getLogger(__name__)


def _progress(task: Task, outcome: Outcome, trials: Trials) -> str:
    name = task.learner.name + " (calibrated)" * task.calibrate
    control = f", {task.control} control" if task.control else ""
    accuracy = predictions_of([(task, outcome)], trials).correct.mean()
    return (
        f"{name}{control}, fold {task.split.fold} ({task.split.held_out}): {accuracy:.1%}, "
        f"trained in {outcome.train_seconds:.1f} s"
    )


def _finish(
    tasks: Sequence[Task], trials: Trials, jobs: int, scheduler: str | None, cache: PathLike | None
) -> Finished:
    store = None if cache is None else FoldStore(cache, trials)
    outcomes = {task: kept for task in tasks if store and (kept := store.load(task))}
    if store and outcomes:
        _log.info("Reusing %d of %d folds from %s.", len(outcomes), len(tasks), store.folder)
    waiting = [task for task in tasks if task not in outcomes]
    for task, outcome in run_tasks(waiting, trials, jobs, scheduler):
        if store:
            store.save(task, outcome)
        outcomes[task] = outcome
        _log.info("[%d/%d] %s", len(outcomes), len(tasks), _progress(task, outcome, trials))
    return [(task, outcomes[task]) for task in tasks]


def _result(
    learner: Learner, plans: Sequence[Plan], finished: Finished, trials: Trials, split: str
) -> ModelResult:
    def folds_of(wanted: Learner) -> Finished:
        return [pair for pair in finished if pair[0].learner is wanted]

    result = summarise(folds_of(learner), trials, split)
    if not plans:
        return result
    controls = tuple(
        scored(plan.control, predictions_of(folds_of(plan.learner), trials), trials)
        if plan.learner
        else plan.control
        for plan in plans
    )
    warning, text = verdict(learner, result.predictions, controls)
    return replace(result, controls=controls, control_warning=warning, verdict=text)


def _compared(result: ModelResult, results: Sequence[ModelResult], trials: Trials) -> ModelResult:
    others = [other for other in results if other is not result]
    tests = [compare(result.predictions, o.predictions, o.model, trials) for o in others]
    return replace(result, comparisons=tuple(tests))


def _warn_if_few_to_calibrate(trials: Trials, splits: Sequence[Split]) -> None:
    tested = (zip(trials.subject[s.test], trials.session[s.test], strict=True) for s in splits)
    if (fewest := min(min(Counter(sessions).values()) for sessions in tested)) < FEW_TRIALS:
        warn(f"Calibrating on as few as {fewest} test trials. {FEW_TRIALS} or more are steadier.")


def _describe(trials: Trials, learner: Learner) -> str:
    used, n_subjects = learner.check(trials), len(set(trials.subject))
    owners = f" of {n_subjects} subjects" if n_subjects > 1 else ""
    extent = f"{used.n_times} samples"
    if trials.sfreq_known:
        extent = f"{used.window[0]:g} to {used.window[1]:g} s at {used.sfreq:g} Hz"
    if band := learner.preprocessing.get("band"):
        extent += f", filtered to {band[0]:g}-{band[1]:g} Hz"
    channels = f"{len(used.channels)} channel{'s' * (len(used.channels) > 1)}"
    return f"{len(trials)} {'simulated ' * trials.simulated}trials{owners}, {channels}, {extent}"


def evaluate(
    trials: Any,
    models: str | Sequence[str] = ("filterbank",),
    *,
    split: Any = "subject",
    folds: int | None = None,
    only_folds: Iterable[int] | None = None,
    calibrate: bool = False,
    controls: bool = False,
    options: Mapping[str, Any] | None = None,
    preprocessing: Mapping[str, Any] | None = None,
    seed: int = 0,
    device: str = "cpu",
    jobs: int = 1,
    scheduler: str | None = None,
    cache: PathLike | None = None,
) -> Evaluation:
    """Train and test every model on the same folds. All input is checked before any training.

    Parameters
    ----------
    trials : labelled Trials or MNE Epochs
    models : names of spiking models and of the baselines
        linear, lda, csp-lda, eegnet, shallow, deep and conformer.
    split : "subject", "session", "kfold", or a scikit-learn splitter
        A splitter is given the subjects as its groups.
    folds : leave out this many blocks of subjects or sessions in turn, not each one
        For "kfold", the folds within each subject (5).
    only_folds : run only these, numbered from 1
    calibrate : align each test subject's session from its own unlabelled trials
    controls : repeat on the eye channels, on the sensorimotor rhythms, and before the cue
    options : of the models and their training; each model takes those that it has
    preprocessing : settings that replace each model's own
    jobs, scheduler : processes on this machine (-1: every core), or a Dask scheduler's address
    cache : a folder that keeps each fold as it ends, for a later call to reuse
    """
    learners = named_learners(models, options or {}, seed, device)
    check_execution(jobs, scheduler)
    trials = as_trials(trials)
    check_labelled(trials)
    protocol, splits = make_splits(trials, split, folds, only_folds)
    aligned = {"align": True} if calibrate else {}
    learners = prepared_for(learners, trials, {**aligned, **(preprocessing or {})})
    plans = {each.name: plan_controls(each, trials) if controls else [] for each in learners}
    if calibrate:
        _warn_if_few_to_calibrate(trials, splits)

    runs = [(learner, "") for learner in learners]
    runs += [(p.learner, p.control.name) for own in plans.values() for p in own if p.learner]
    tasks = [
        Task(learner, each, bool(calibrate), control)
        for learner, control in runs
        for each in splits
    ]
    data = _describe(trials, learners[0])
    _log.info("Evaluating on %s: %s.", data, protocol)
    finished = _finish(tasks, trials, jobs, scheduler, cache)
    results = [_result(each, plans[each.name], finished, trials, protocol) for each in learners]
    return Evaluation(tuple(_compared(result, results, trials) for result in results), data)
