"""Trials with their folds, on which any number of models are trained and tested alike."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lava_eeg._files import PathLike
from lava_eeg.data.trials import Trials, as_trials
from lava_eeg.errors import InputError, warn
from lava_eeg.evaluation.cache import FoldStore
from lava_eeg.evaluation.controls import Plan, plan_controls, scored, verdict
from lava_eeg.evaluation.curve import shortened, trials_needed
from lava_eeg.evaluation.execution import Work, run_tasks
from lava_eeg.evaluation.folds import FoldOutcome, FoldTask, run_task
from lava_eeg.evaluation.metrics import Design
from lava_eeg.evaluation.paradigms import PARADIGMS, Paradigm
from lava_eeg.evaluation.results import CurvePoint, ModelResult
from lava_eeg.evaluation.splits import Split, given_split, make_splits
from lava_eeg.evaluation.summary import Finished, predictions_of, summarise
from lava_eeg.statistics.scores import is_unbalanced
from lava_eeg.training.calibration import FEW_TRIALS
from lava_eeg.training.fitting import check_labelled, check_training_data
from lava_eeg.training.learner import Learner

_log = logging.getLogger(__name__)
_Parts = dict[str | int, list[FoldTask]]  # a model's own under "", then controls and curve points


class Running(NamedTuple):
    """Where folds run, and where finished ones are kept."""

    jobs: int = 1
    scheduler: str | None = None
    cache: PathLike | None = None


class Tested(NamedTuple):
    learner: Learner
    result: ModelResult
    decoder: bytes | None  # of the first fold and seed, if the study keeps them


def _warn_if_few_to_calibrate(trials: Trials, splits: Sequence[Split]) -> None:
    tested = (zip(trials.subject[s.test], trials.session[s.test], strict=True) for s in splits)
    if (fewest := min(min(Counter(sessions).values()) for sessions in tested)) < FEW_TRIALS:
        warn(f"Calibrating on as few as {fewest} test trials. {FEW_TRIALS} or more are steadier.")


@dataclass(frozen=True, eq=False)
class Study:
    trials: Trials
    protocol: str  # in words
    design: Design
    seeds: int = 1
    calibrate: bool = False
    controls: bool = False
    paradigm: Paradigm = PARADIGMS["other"]
    curve_sizes: Sequence[int] = ()
    keep_decoders: bool = False

    @classmethod
    def of(
        cls, data: Any, test: Any, split: Any, folds: int | None, only_folds: Iterable[int] | None
    ) -> "Study":
        """Of `data` in the folds of `split` or, given `test`, of all of it against those."""
        trials = as_trials(data)
        check_labelled(trials)
        if test is None:
            protocol, splits = make_splits(trials, split, folds, only_folds)
        elif split != "subject" or folds is not None or only_folds is not None:
            raise InputError("--test is the split. Leave out --split, --folds and --only-folds.")
        else:
            trials, protocol, splits = given_split(trials, as_trials(test))
        assert trials.y is not None
        return cls(trials, protocol, Design(trials.grouping, splits, is_unbalanced(trials.y)))

    def check(self, learners: Sequence[Learner]) -> None:
        """Warn of what would spoil these learners without a word."""
        needs_rate = any(learner.needs_rate for learner in learners)
        check_training_data(self.trials, learners[0].settings(self.trials), needs_rate)
        if self.calibrate:
            _warn_if_few_to_calibrate(self.trials, self.design.splits)

    def describe(self, learner: Learner) -> str:
        trials = self.trials
        used, n_subjects = learner.check(trials), len(set(trials.subject))
        owners = f" of {n_subjects} subjects" if n_subjects > 1 else ""
        extent = f"{used.n_times} samples"
        if trials.sfreq_known:
            extent = f"{used.window[0]:g} to {used.window[1]:g} s at {used.sfreq:g} Hz"
        if band := learner.preprocessing.get("band"):
            extent += f", filtered to {band[0]:g}-{band[1]:g} Hz"
        channels = f"{len(used.channels)} channel{'s' * (len(used.channels) > 1)}"
        kind = "simulated " * trials.simulated
        return f"{len(trials)} {kind}trials{owners}, {channels}, {extent}"

    def tasks(self, learner: Learner, part: str = "", size: int | None = None) -> list[FoldTask]:
        """Fold by fold, and in each seed by seed."""
        splits = self.design.splits
        if size is not None:
            splits = [shortened(each, size, self.trials) for each in splits]
        seeded = [replace(learner, seed=learner.seed + step) for step in range(self.seeds)]
        return [FoldTask(each, split, self.calibrate, part) for split in splits for each in seeded]

    def _parts(self, learner: Learner, plans: Sequence[Plan]) -> _Parts:
        own = self.tasks(learner)
        own[0] = replace(own[0], keep_decoder=self.keep_decoders and not learner.baseline)
        parts: _Parts = {"": own}
        for control, narrowed in ((plan.control.name, plan.learner) for plan in plans):
            if narrowed:
                parts[control] = self.tasks(narrowed, f"{control} control")
        return parts | {n: self.tasks(learner, f"{n} trials", n) for n in self.curve_sizes}

    def _progress(self, task: FoldTask, outcome: FoldOutcome) -> str:
        words = [task.learner.title + " (calibrated)" * task.calibrate, task.part]
        words += [f"seed {task.learner.seed}"] * (self.seeds > 1)
        correct = predictions_of([(task, outcome)], self.trials).correct
        return (
            f"{', '.join(filter(None, words))}, fold {task.split.fold} ({task.split.held_out}): "
            f"{correct.sum()} of {len(correct)} right, trained in {outcome.train_seconds:.1f} s"
        )

    def _outcomes(
        self, tasks: Sequence[FoldTask], running: Running
    ) -> Iterator[tuple[FoldTask, FoldOutcome]]:
        store = None if running.cache is None else FoldStore(running.cache, self.trials)
        kept = {task: outcome for task in tasks if store and (outcome := store.load(task))}
        if store and kept:
            _log.info("Reusing %d of %d folds from %s.", len(kept), len(tasks), store.folder)
        yield from kept.items()
        waiting = [task for task in tasks if task not in kept]
        devices = {(task.learner.device, not task.learner.baseline) for task in waiting}
        work = Work(run_task, self.trials, devices)
        ending = run_tasks(waiting, work, running.jobs, running.scheduler)
        for count, (task, outcome) in enumerate(ending, len(kept) + 1):
            if store:
                store.save(task, outcome)
            _log.info("[%d/%d] %s", count, len(tasks), self._progress(task, outcome))
            yield task, outcome

    def _with_controls(
        self, result: ModelResult, plans: Sequence[Plan], finished: Mapping[str | int, Finished]
    ) -> ModelResult:
        if not plans:
            return result
        controls = tuple(
            scored(control, predictions_of(finished[control.name], self.trials), self.design)
            if learner
            else control
            for control, learner in ((plan.control, plan.learner) for plan in plans)
        )
        learner = finished[""][0][0].learner
        warning, text = verdict(learner, result, controls, self.design, self.paradigm)
        return replace(result, controls=controls, control_warning=warning, verdict=text)

    def _with_curve(
        self, result: ModelResult, finished: Mapping[str | int, Finished]
    ) -> ModelResult:
        if not self.curve_sizes:
            return result
        parts = {size: finished[size] for size in self.curve_sizes}
        parts[round(np.mean([len(split.train) for split in self.design.splits]))] = finished[""]
        curve = tuple(
            CurvePoint(n_train=size, **self.design.figures(predictions_of(part, self.trials)))
            for size, part in parts.items()
        )
        return replace(result, learning_curve=curve, trials_needed=trials_needed(result, curve))

    def _result(self, plans: Sequence[Plan], finished: Mapping[str | int, Finished]) -> ModelResult:
        result = summarise(finished[""], self.trials, self.design, self.protocol)
        result = replace(result, paradigm=self.paradigm.name)
        return self._with_curve(self._with_controls(result, plans, finished), finished)

    def run(self, learners: Sequence[Learner], running: Running) -> Iterator[Tested]:
        """Each learner as soon as all its folds have ended."""
        plans = [
            plan_controls(each, self.trials, self.paradigm) if self.controls else []
            for each in learners
        ]
        parts = [self._parts(*pair) for pair in zip(learners, plans, strict=True)]
        owner = {t: at for at, own in enumerate(parts) for tasks in own.values() for t in tasks}
        left, outcomes = Counter(owner.values()), {}
        main_first = sorted(owner, key=lambda task: bool(task.part))
        for task, outcome in self._outcomes(main_first, running):
            outcomes[task], at = outcome, owner[task]
            left[at] -= 1
            if not left[at]:
                finished: dict[str | int, Finished] = {
                    key: [(each, outcomes.pop(each)) for each in tasks]
                    for key, tasks in parts[at].items()
                }
                result = self._result(plans[at], finished)
                yield Tested(learners[at], result, finished[""][0][1].decoder)
