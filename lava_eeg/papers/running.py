"""Train a paper's rows on shared folds, and save each row's result as soon as it is known."""

import hashlib
import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lava_eeg._lazy import require_lava
from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError
from lava_eeg.evaluation.cache import run_digest, task_digest
from lava_eeg.evaluation.execution import check_execution
from lava_eeg.evaluation.lineup import named_learners, prepared_for
from lava_eeg.evaluation.study import Running, Study
from lava_eeg.evaluation.sweeps import check_seeds
from lava_eeg.papers.base import Paper, Row
from lava_eeg.papers.results import ResultsFolder, decoder_path, folds_digest, row_record
from lava_eeg.runtime.decoder import Decoder
from lava_eeg.training.learner import Learner

_log = logging.getLogger(__name__)
# Given a row's `reading`, it returns the trials, and the separate test trials if there are any.
Read = Callable[[Mapping[str, Any]], tuple[Trials, Trials | None]]


@dataclass(frozen=True, kw_only=True)
class Request:
    """The rows that the user wants run, and the data and settings to run them with."""

    rows: Sequence[Row]
    read: Read
    split: str
    folds: int | None
    only_folds: Iterable[int] | None
    options: Mapping[str, Any]
    preprocessing: Mapping[str, Any]
    seed: int
    seeds: int
    device: str
    running: Running
    keep_decoders: bool = False
    verify: int = 0  # the number of trials on which each decoder is verified on Lava


class _RowGroup(NamedTuple):
    """Rows that read the recordings in the same way, and so share one study."""

    study: Study
    learners: dict[str, Learner]  # by the name of the row


def _learner(row: Row, paper: Paper, request: Request) -> Learner:
    """Build a row's learner.

    It takes whichever options its model has of the paper's, the row's defaults and the user's, in
    rising priority. The options that define the row override them all.
    """
    [plain] = named_learners(row.model, {}, request.seed, request.device)
    offered = {**paper.options, **row.defaults, **request.options}
    options = {key: value for key, value in offered.items() if key in plain.option_names()}
    options.update(row.options)
    [learner] = named_learners(row.model, options, request.seed, request.device)
    return replace(learner, variant=f"({row.name})", counts_as_papers=True)


def _check_options_apply(request: Request, learners: Mapping[str, Learner]) -> None:
    """Raise InputError for an option of the user's that would change none of the rows."""
    for key in request.options:
        rows = [row for row in request.rows if key in learners[row.name].option_names()]
        if not rows and key != "epochs":
            raise InputError(f"None of these rows has an option {key!r}. Leave it out.")
        if rows and all(key in row.options for row in rows):
            raise InputError(f"These rows each set {key} themselves. Choose one with --rows.")


def _with_preprocessing(
    learner: Learner, row: Row, paper: Paper, request: Request, trials: Trials
) -> Learner:
    """Give a row's learner its preprocessing, and check that it can be trained on the trials."""
    preprocessing = {**paper.preprocessing, **row.preprocessing, **request.preprocessing}
    try:
        [prepared] = prepared_for([learner], trials, preprocessing)
    except InputError as error:
        raise InputError(f"Row {row.name}: {error} Or choose other rows with --rows.") from error
    return prepared


def _plan(paper: Paper, request: Request, keep_decoders: bool) -> list[_RowGroup]:
    """Read the recordings once for each way that the rows need, and check every row."""
    learners = {row.name: _learner(row, paper, request) for row in request.rows}
    _check_options_apply(request, learners)
    rows_by_reading: dict[str, list[Row]] = {}
    for row in request.rows:
        rows_by_reading.setdefault(repr(row.reading), []).append(row)

    groups = []
    for rows in rows_by_reading.values():
        trials, test = request.read(rows[0].reading)
        study = Study.of(trials, test, request.split, request.folds, request.only_folds)
        study = replace(study, seeds=request.seeds, keep_decoders=keep_decoders)
        prepared = {}
        for row in rows:
            learner = learners[row.name]
            prepared[row.name] = _with_preprocessing(learner, row, paper, request, study.trials)
        study.check(list(prepared.values()))
        groups.append(_RowGroup(study, prepared))
    if len({folds_digest(group.study) for group in groups}) > 1:
        raise InputError("These rows would be tested on different trials. Choose with --rows.")
    return groups


def _row_digests(group: _RowGroup) -> dict[str, str]:
    """Hash, for each row, the software, data, settings and folds that decide its result."""
    software_and_data = run_digest(group.study.data)
    digests = {}
    for row_name, learner in group.learners.items():
        tasks = group.study.tasks(learner)
        task_digests = "".join(task_digest(software_and_data, task) for task in tasks)
        digests[row_name] = hashlib.sha256(task_digests.encode()).hexdigest()[:16]
    return digests


def _run_rows(group: _RowGroup, folder: ResultsFolder, running: Running) -> None:
    """Train and save the rows that the folder lacks, or holds with other settings or no decoder."""
    study = group.study
    digests = _row_digests(group)
    records = folder.read()["rows"]
    pending = {}  # the names of rows, by the titles of their learners
    for row_name, learner in group.learners.items():
        is_current = records.get(row_name, {}).get("digest") == digests[row_name]
        needs_decoder = study.keep_decoders and not learner.baseline
        lacks_decoder = needs_decoder and not decoder_path(folder.path, row_name).is_file()
        if lacks_decoder or not is_current:
            pending[learner.title] = row_name

    _log.info("%d of %d rows to run: %s.", len(pending), len(group.learners), study.protocol)
    learners = [group.learners[row_name] for row_name in pending.values()]
    for tested in study.run(learners, running):
        row_name = pending[tested.learner.title]
        if tested.decoder is not None:
            Decoder(tested.decoder).save(decoder_path(folder.path, row_name))
        folder.update({row_name: row_record(tested, study, digests[row_name])})


def _verify_rows(group: _RowGroup, folder: ResultsFolder, n_trials: int) -> None:
    """Verify each spiking row's decoder on Lava, on test trials spread over its fold."""
    from lava_eeg.runtime.verification import verify

    test_rows = group.study.design.splits[0].test
    positions = np.unique(np.linspace(0, len(test_rows) - 1, n_trials).astype(int))
    trials = group.study.trials[test_rows[positions]]
    for row_name, learner in group.learners.items():
        if learner.baseline:
            continue
        _log.info("Verifying %s on Lava.", row_name)
        record = folder.read()["rows"][row_name]
        decoder = Decoder(decoder_path(folder.path, row_name).read_bytes())
        verdict = verify(decoder, trials)
        record["verified"] = {
            "trials": len(trials),
            "spikes": int(verdict.spikes),
            "passed": bool(verdict.passed),
        }
        folder.update({row_name: record})


def reproduce(name: str, paper: Paper, request: Request, path: Path) -> dict[str, Any]:
    """Run the requested rows of the paper `name`, and add them to the results in the folder `path`.

    A row that is already there, with the same data and settings, is not run again. Returns all the
    results in the folder.
    """
    check_seeds(request.seeds, request.seed)
    check_execution(request.running.jobs, request.running.scheduler)
    if request.verify:
        require_lava("--verify")
    # A decoder from an earlier run must be replaced, or it would pass for the new row's.
    has_decoders = any(decoder_path(path, row.name).exists() for row in request.rows)
    needs_decoders = bool(paper.figures or request.verify)
    groups = _plan(paper, request, request.keep_decoders or has_decoders or needs_decoders)

    folder = ResultsFolder(path, name, paper, groups[0].study)
    folder.prepare()
    for group in groups:
        _run_rows(group, folder, request.running)
        if request.verify:
            _verify_rows(group, folder, request.verify)
    results = folder.update({})  # the tables are written even if no row had to run
    if paper.figures:
        folder.draw_figures(results)
    return results
