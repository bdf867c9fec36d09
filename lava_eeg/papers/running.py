"""Train a paper's rows on shared folds, and keep each in a folder as it ends."""

import hashlib
import json
import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg._file_kinds import DECODER, IMAGE, PAPER_CSV, PAPER_RESULTS, PAPER_TABLES
from lava_eeg._files import atomic_path, check_writable, make_folder, write_csv
from lava_eeg._lazy import require_lava
from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError
from lava_eeg.evaluation.cache import run_digest, task_digest
from lava_eeg.evaluation.execution import check_execution
from lava_eeg.evaluation.lineup import named_learners, prepared_for
from lava_eeg.evaluation.study import Running, Study, Tested
from lava_eeg.evaluation.sweeps import check_seeds
from lava_eeg.papers import tables
from lava_eeg.papers.base import Paper, Row
from lava_eeg.runtime.decoder import Decoder, load
from lava_eeg.training.learner import Learner

_log = logging.getLogger(__name__)
RESULTS, MARKDOWN, CSV = "results.json", "tables.md", "tables.csv"
_KEPT = (
    *("model", "options", "n_trials", "accuracy", "ci95", "balanced_accuracy", "above_chance"),
    *("chance", "seed", "validation_accuracy", "energy_uj", "mac", "ac", "spike_rates"),
    "train_seconds",
)
Read = Callable[[Mapping[str, Any]], tuple[Trials, Trials | None]]


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the user gave. `read(a row's reading)` gives the trials, and any of --test."""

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
    verify: int = 0  # trials


def _learners(paper: Paper, request: Request) -> dict[str, Learner]:
    learners = {}
    for row in request.rows:
        [bare] = named_learners(row.model, {}, request.seed, request.device)
        wanted = {**paper.options, **row.defaults, **request.options}
        options = {key: value for key, value in wanted.items() if key in bare.option_names()}
        [own] = named_learners(row.model, options | dict(row.options), bare.seed, bare.device)
        learners[row.name] = replace(own, variant=f"({row.name})")
    for key in request.options:
        having = [row for row in request.rows if key in learners[row.name].option_names()]
        if not having and key != "epochs":
            raise InputError(f"None of these rows has an option {key!r}. Leave it out.")
        if having and all(key in row.options for row in having):
            raise InputError(f"These rows each set {key} themselves. Choose one with --rows.")
    return learners


def _folds_digest(study: Study) -> str:
    """Of who is tested after training on whom, which all the rows of a table must share."""
    trials = study.trials
    names = [np.asarray(each).tolist() for each in (trials.y, trials.subject, trials.session)]
    rows = [(split.train.tolist(), split.test.tolist()) for split in study.design.splits]
    return hashlib.sha256(repr((names, rows)).encode()).hexdigest()[:16]


def _row_digest(common: bytes, study: Study, learner: Learner) -> str:
    parts = "".join(task_digest(common, task) for task in study.tasks(learner))
    return hashlib.sha256(parts.encode()).hexdigest()[:16]


def _usable(folder: Path, paper: Paper) -> None:
    make_folder(folder)
    kinds = {RESULTS: PAPER_RESULTS, MARKDOWN: PAPER_TABLES, CSV: PAPER_CSV}
    kinds |= dict.fromkeys(paper.figures, IMAGE) | {f"{n}.net": DECODER for n in paper.rows}
    for name, kind in kinds.items():
        check_writable(folder / name, kind=kind)


def _earlier(folder: Path, name: str, study: Study) -> dict[str, Any]:
    """What an earlier run left, which this one adds to."""
    results: dict[str, Any] = {"lava_eeg_paper": name, "folds_digest": _folds_digest(study)}
    results |= {"rows": {}, "split": study.protocol, "simulated": study.trials.simulated}
    path = folder / RESULTS
    if not path.is_file() or not path.stat().st_size:
        return results
    try:
        found = json.loads(path.read_bytes())
        same = all(found[key] == results[key] for key in ("lava_eeg_paper", "folds_digest"))
        if not all(
            {"digest", "right", "seed_sd", *_KEPT} <= set(row) for row in found["rows"].values()
        ):
            raise KeyError
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"{path} is damaged. Delete it, or give another --out.") from None
    if not same:
        raise InputError(
            f"{folder} holds the results of another paper, or of other trials or folds, and a "
            "table must not mix them. Give another --out."
        )
    return found


def _verified(decoder: Decoder, study: Study, n_trials: int) -> dict[str, Any]:
    from lava_eeg.runtime.verification import verify

    tested = study.design.splits[0].test
    rows = tested[np.unique(np.linspace(0, len(tested) - 1, n_trials).astype(int))]
    result = verify(decoder, study.trials[rows])
    return {"trials": len(rows), "spikes": int(result.spikes), "passed": bool(result.passed)}


def _record(tested: Tested, study: Study) -> dict[str, Any]:
    result = tested.result
    right = result.predictions.correct
    in_order = [right[result.predictions.seed == seed] for seed in set(result.predictions.seed)]
    return {key: getattr(result, key) for key in _KEPT} | {
        "data": study.describe(tested.learner),
        "preprocessing": dict(tested.learner.preprocessing),
        "seeds": study.seeds,
        # Of accuracy, which the tables show, even where `evaluate` leads with ROC-AUC.
        "seed_sd": float(np.std(np.mean(in_order, axis=1), ddof=1)) if study.seeds > 1 else None,
        "fold_accuracies": [fold.accuracy for fold in result.folds],
        # For how many seeds each test trial was right, so that later rows can be paired with it.
        "right": " ".join(map(str, np.sum(in_order, axis=0))),
    }


def _write(folder: Path, paper: Paper, results: dict[str, Any], study: Study) -> None:
    results["p_values"] = tables.p_values(paper, results["rows"], study)
    with atomic_path(folder / RESULTS, PAPER_RESULTS) as partial:
        partial.write_text(json.dumps(results, indent=1) + "\n", encoding="utf-8")
    with atomic_path(folder / MARKDOWN, PAPER_TABLES) as partial:
        partial.write_text(tables.markdown(paper, results), encoding="utf-8")
    write_csv(folder / CSV, tables.csv_rows(paper, results), PAPER_CSV)


def _with_row(
    folder: Path, name: str, paper: Paper, study: Study, row: str, figures: Mapping[str, Any]
) -> dict[str, Any]:
    """Read anew before writing, so that a run of other rows in the same folder loses none."""
    results = _earlier(folder, name, study)
    results["rows"][row] = dict(figures)
    _write(folder, paper, results, study)
    return results


def _draw(folder: Path, paper: Paper, results: Mapping[str, Any]) -> None:
    from lava_eeg.report._style import NotApplicable, png

    paths = {name: folder / f"{name}.net" for name in paper.rows if name in results["rows"]}
    decoders: dict[str, Any] = {name: load(path) for name, path in paths.items() if path.is_file()}
    for name, plot in paper.figures.items():
        try:
            image = png(plot(decoders), dpi=120)
        except NotApplicable as reason:
            _log.info("No %s: %s", name, reason)
            continue
        with atomic_path(folder / name, IMAGE) as partial:
            partial.write_bytes(image)


def _checked_studies(
    paper: Paper, request: Request, keep: bool
) -> list[tuple[Study, dict[str, Learner]]]:
    """One for each way of reading the files, with the rows that need it."""
    learners, studies = _learners(paper, request), []
    for reading in dict.fromkeys(repr(row.reading) for row in request.rows):
        rows = [row for row in request.rows if repr(row.reading) == reading]
        trials, test = request.read(rows[0].reading)
        study = Study.of(trials, test, request.split, request.folds, request.only_folds)
        study, own = replace(study, seeds=request.seeds, keep_decoders=keep), {}
        for row in rows:
            settings = {**paper.preprocessing, **row.preprocessing, **request.preprocessing}
            try:
                [own[row.name]] = prepared_for([learners[row.name]], study.trials, settings)
            except InputError as error:
                advice = "Or choose other rows with --rows."
                raise InputError(f"Row {row.name}: {error} {advice}") from error
        study.check(list(own.values()))
        studies.append((study, own))
    if len({_folds_digest(study) for study, _ in studies}) > 1:
        raise InputError("These rows would be tested on different trials. Choose with --rows.")
    return studies


def reproduce(name: str, paper: Paper, request: Request, folder: Path) -> dict[str, Any]:
    """The folder's results, with the requested rows. One that is there unchanged is not rerun."""
    check_seeds(request.seeds, request.seed)
    check_execution(request.running.jobs, request.running.scheduler)
    if request.verify:
        require_lava("--verify")
    # A decoder that an earlier run kept would otherwise pass for the new row's.
    kept_before = any((folder / f"{row.name}.net").exists() for row in request.rows)
    keep = request.keep_decoders or kept_before or bool(paper.figures or request.verify)
    studies = _checked_studies(paper, request, keep)
    _usable(folder, paper)
    results = _earlier(folder, name, studies[0][0])
    for study, learners in studies:
        common, waiting = run_digest(study.trials), {}
        digests = {row: _row_digest(common, study, each) for row, each in learners.items()}
        for row, learner in learners.items():
            wanted = study.keep_decoders and not learner.baseline
            lacking = wanted and not (folder / f"{row}.net").is_file()
            if lacking or results["rows"].get(row, {}).get("digest") != digests[row]:
                waiting[learner.title] = row
        _log.info("%d of %d rows to run: %s.", len(waiting), len(learners), study.protocol)
        for tested in study.run([learners[row] for row in waiting.values()], request.running):
            row = waiting[tested.learner.title]
            if tested.decoder is not None:
                Decoder(tested.decoder).save(folder / f"{row}.net")
            record = _record(tested, study) | {"digest": digests[row]}
            results = _with_row(folder, name, paper, study, row, record)
        for row in (row for row, each in learners.items() if request.verify and not each.baseline):
            _log.info("Verifying %s on Lava.", row)
            decoder = Decoder((folder / f"{row}.net").read_bytes())
            record = results["rows"][row] | {"verified": _verified(decoder, study, request.verify)}
            results = _with_row(folder, name, paper, study, row, record)
    results = _earlier(folder, name, studies[0][0])
    _write(folder, paper, results, studies[0][0])
    if paper.figures:
        _draw(folder, paper, results)
    return results
