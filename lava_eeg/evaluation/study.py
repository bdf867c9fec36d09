"""A data set with its folds, on which any number of models are trained and tested alike."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from lava_eeg._files import PathLike
from lava_eeg._spelling import spell
from lava_eeg.data.trials import Trials, as_trials
from lava_eeg.errors import InputError, warn
from lava_eeg.evaluation.cache import FoldStore
from lava_eeg.evaluation.data_sets.base import DataSet, Split
from lava_eeg.evaluation.data_sets.trials import TrialSet
from lava_eeg.evaluation.design import Design
from lava_eeg.evaluation.execution import DeviceNeed, Work, run_tasks
from lava_eeg.evaluation.folds import FinishedFold, FoldTask, run_task
from lava_eeg.evaluation.results.base import UnmetBudget
from lava_eeg.evaluation.scoring.base import Scoring
from lava_eeg.evaluation.scoring.classes import ClassScoring
from lava_eeg.evaluation.scoring.commands import CommandScoring
from lava_eeg.evaluation.scoring.targets import TargetScoring
from lava_eeg.evaluation.splits import make_splits, split_off
from lava_eeg.evaluation.summary import summarise
from lava_eeg.training.budget import impossible_budget
from lava_eeg.training.calibration import FEW_TRIALS
from lava_eeg.training.learner import BaseLearner

_log = logging.getLogger(__name__)
_SCORINGS: dict[str, type[Scoring]] = {
    "classes": ClassScoring,
    "commands": CommandScoring,
    "targets": TargetScoring,
}
MAIN = ""  # the name of a model's main run, among its reruns


class Running(NamedTuple):
    """Where folds run, and where finished ones are kept."""

    jobs: int = 1
    scheduler: str | None = None
    cache: PathLike | None = None


class Tested(NamedTuple):
    """A learner with its result and, if the study keeps them, its first fold's decoder file.

    In a study that `allows_unmet`, the result may be an `UnmetBudget`.
    """

    learner: BaseLearner
    result: Any
    decoder: bytes | None


class Rerun(NamedTuple):
    """A further cross-validation of a model, with other settings or other training rows."""

    learner: BaseLearner
    splits: Sequence[Split]


class Analysis(Protocol):
    """Something that needs each model trained again, such as controls or a learning curve."""

    def reruns(self, learner: Any) -> Mapping[str, Rerun]:
        """List the cross-validations that it needs of this learner, by name."""

    def added_to(
        self, result: Any, learner: Any, finished: Mapping[str, Sequence[FinishedFold]]
    ) -> Any:
        """Add its findings to a learner's result, given the folds of every rerun and of `MAIN`."""


def check_test_is_the_split(is_default: bool, folds: object, only_folds: object) -> None:
    """Refuse to split in any other way beside given test data."""
    if not is_default or folds is not None or only_folds is not None:
        raise InputError(
            f"{spell('test')} is the split. Leave out {spell('split')}, {spell('folds')} and "
            f"{spell('only_folds')}."
        )


@dataclass(frozen=True, eq=False)
class Study:
    """A data set, its splits, and what is to be done with every model on them.

    `protocol` is the split in words, and `split_name` is what results give as their `split`.
    """

    data: DataSet
    design: Design
    protocol: str
    split_name: str
    seeds: int = 1
    calibrate: bool = False
    analyses: Sequence[Analysis] = ()
    keep_decoders: bool = False
    allows_unmet: bool = False  # whether a budget that a learner cannot meet is no error
    _descriptions: dict[str, str] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def _checked(cls, data: DataSet, protocol: str, splits: list[Split], name: str) -> "Study":
        """Make a study of these splits, after the data set has checked each."""
        for split in splits:
            data.check_split(split)
        split_name = name if data.rows.continuous else protocol
        return cls(data, Design(data.rows.grouping, splits), protocol, split_name)

    @classmethod
    def cross_validating(
        cls, data: DataSet, split: Any, folds: int | None, only_folds: Iterable[int] | None
    ) -> "Study":
        """Make a study that cross-validates by a named split or a scikit-learn splitter."""
        protocol, splits = make_splits(data.rows, split, folds, only_folds)
        name = split if isinstance(split, str) else type(split).__name__
        return cls._checked(data, protocol, splits, name)

    @classmethod
    def testing_on(cls, data: DataSet, test_rows: np.ndarray) -> "Study":
        """Make a study that tests on these rows, and trains on all that are apart from them."""
        protocol, splits = split_off(data.rows, test_rows, data.find_copies(test_rows))
        return cls._checked(data, protocol, splits, "test")

    @classmethod
    def of(
        cls, trials: Any, test: Any, split: Any, folds: int | None, only_folds: Iterable[int] | None
    ) -> "Study":
        """Make a study of cued trials: in the folds of `split` or, given `test`, against those."""
        if test is None:
            return cls.cross_validating(TrialSet(as_trials(trials)), split, folds, only_folds)
        check_test_is_the_split(split == "subject", folds, only_folds)
        return cls.testing_on(*TrialSet.with_test(as_trials(trials), as_trials(test)))

    @property
    def trials(self) -> Trials:
        """Return the trials of a study of cued trials."""
        assert isinstance(self.data, TrialSet)
        return self.data.source

    @property
    def scoring(self) -> Any:
        """Return the scoring of the data set's task."""
        return _SCORINGS[self.data.kind](self.data, self.design)

    def check(self, learners: Sequence[BaseLearner]) -> None:
        """Warn of whatever would silently spoil these learners or their scores."""
        self.data.check(learners, self.design.splits)
        if self.calibrate:
            self._warn_if_few_to_calibrate()

    def _warn_if_few_to_calibrate(self) -> None:
        """Warn if some model would be calibrated on only a handful of one session's trials."""
        session = self.design.grouping.session
        sizes: list[int] = []
        for split in self.design.splits:
            sizes += Counter(session[split.test].tolist()).values()
        if min(sizes) < FEW_TRIALS:
            warn(
                f"Calibrating on as few as {min(sizes)} test trials. {FEW_TRIALS} or more are "
                "steadier."
            )

    def describe(self, learner: BaseLearner) -> str:
        """Describe the data in words, as this learner takes it."""
        key = repr(learner)
        if key not in self._descriptions:  # it checks the learner, which may build a network
            self._descriptions[key] = self.data.describe(learner)
        return self._descriptions[key]

    def tasks(
        self, learner: BaseLearner, splits: Sequence[Split] | None = None, rerun: str = MAIN
    ) -> list[FoldTask]:
        """List a learner's tasks fold by fold, and within each fold seed by seed."""
        tasks = []
        for split in self.design.splits if splits is None else splits:
            for seed in range(learner.seed, learner.seed + self.seeds):
                tasks.append(FoldTask(replace(learner, seed=seed), split, self.calibrate, rerun))
        return tasks

    def _tasks_with_reruns(self, learner: BaseLearner) -> list[FoldTask]:
        """List the tasks of a learner's main run, and then those that the analyses need."""
        tasks = self.tasks(learner)
        if self.keep_decoders and not learner.baseline:
            tasks[0] = replace(tasks[0], keep_decoder=True)
        for analysis in self.analyses:
            for name, rerun in analysis.reruns(learner).items():
                tasks += self.tasks(rerun.learner, rerun.splits, name)
        return tasks

    def _progress(self, fold: FinishedFold) -> str:
        """Say in one line which fold has ended, and how it did."""
        task = fold.task
        words = [f"{task.learner.title} (calibrated)" if task.calibrate else task.learner.title]
        if task.rerun:
            words.append(task.rerun)
        if self.seeds > 1:
            words.append(f"seed {task.learner.seed}")
        words.append(f"fold {task.split.fold} ({task.split.held_out})")
        if fold.outcome.least_uj is not None:
            return f"{', '.join(words)}: over budget"
        scoring = self.scoring
        score = scoring.progress(scoring.collect([fold]))
        return f"{', '.join(words)}: {score}, trained in {fold.outcome.train_seconds:.1f} s"

    def _finish(self, tasks: Sequence[FoldTask], running: Running) -> Iterator[FinishedFold]:
        """Yield the tasks that the cache has, and then run the others and yield each as it ends."""
        store = None if running.cache is None else FoldStore(running.cache, self.data)
        reused = []
        waiting = []
        for task in tasks:
            outcome = None if store is None else store.load(task)
            if outcome is None:
                waiting.append(task)
            else:
                reused.append(FinishedFold(task, outcome))
        if store is not None and reused:
            _log.info("Reusing %d of %d folds from %s.", len(reused), len(tasks), store.folder)
        yield from reused

        devices = {DeviceNeed(task.learner.device, not task.learner.baseline) for task in waiting}
        work = Work(run_task, self.data, devices)
        outcomes = run_tasks(waiting, work, running.jobs, running.scheduler)
        for count, (task, outcome) in enumerate(outcomes, len(reused) + 1):
            if store is not None:
                store.save(task, outcome)
            fold = FinishedFold(task, outcome)
            if _log.isEnabledFor(logging.INFO):
                _log.info("[%d/%d] %s", count, len(tasks), self._progress(fold))
            yield fold

    def _unmet(self, learner: BaseLearner, least_uj: float) -> UnmetBudget:
        """Describe a learner's budget as not met, or raise that if the study does not allow it."""
        budget_uj = float(learner.options["budget"])
        if not self.allows_unmet:
            raise impossible_budget(budget_uj, least_uj, learner.name)
        return UnmetBudget(
            model=learner.name,
            variant=learner.variant,
            baseline=learner.baseline,
            budget_uj=budget_uj,
            least_uj=least_uj,
        )

    def _tested(self, learner: BaseLearner, folds: Sequence[FinishedFold]) -> Tested:
        """Sum up all the folds of one learner, which are in the order of its tasks."""
        least_uj = max(fold.outcome.least_uj or 0.0 for fold in folds)
        if least_uj:
            return Tested(learner, self._unmet(learner, least_uj), None)
        by_rerun: dict[str, list[FinishedFold]] = {}
        for fold in folds:
            by_rerun.setdefault(fold.task.rerun, []).append(fold)
        result = summarise(
            by_rerun[MAIN],
            self.scoring,
            data=self.describe(learner),
            protocol=self.protocol,
            split=self.split_name,
        )
        for analysis in self.analyses:
            result = analysis.added_to(result, learner, by_rerun)
        return Tested(learner, result, folds[0].outcome.decoder)

    def run(self, learners: Sequence[BaseLearner], running: Running) -> Iterator[Tested]:
        """Train and test the learners, and yield each as soon as all its folds have ended."""
        tasks_of = [self._tasks_with_reruns(learner) for learner in learners]
        learner_index: dict[FoldTask, int] = {}
        for index, tasks in enumerate(tasks_of):
            learner_index |= dict.fromkeys(tasks, index)
        main_runs_first = sorted(learner_index, key=lambda task: task.rerun != MAIN)

        finished: list[dict[FoldTask, FinishedFold]] = [{} for _ in learners]
        warned = set()
        for fold in self._finish(main_runs_first, running):
            for message in fold.outcome.warnings:
                if message not in warned:  # every fold may well have the same to say
                    warned.add(message)
                    warn(f"{message} ({fold.task.learner.title}, fold {fold.task.split.fold})")
            index = learner_index[fold.task]
            finished[index][fold.task] = fold
            if len(finished[index]) == len(tasks_of[index]):
                in_order = [finished[index].pop(task) for task in tasks_of[index]]
                yield self._tested(learners[index], in_order)
