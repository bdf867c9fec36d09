"""The folder that holds a paper's results, to which each run adds its rows."""

import hashlib
import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg._file_kinds import DECODER, IMAGE, PAPER_CSV, PAPER_RESULTS, PAPER_TABLES
from lava_eeg._files import atomic_path, check_writable, make_folder, write_csv
from lava_eeg.errors import InputError
from lava_eeg.evaluation.study import Study, Tested
from lava_eeg.papers import tables
from lava_eeg.papers.base import Paper
from lava_eeg.runtime.decoder import load

_log = logging.getLogger(__name__)
RESULTS = "results.json"
MARKDOWN = "tables.md"
CSV = "tables.csv"
# The fields of an evaluation's result that a row's record keeps.
_RESULT_FIELDS = (
    "model",
    "options",
    "n_trials",
    "accuracy",
    "ci95",
    "balanced_accuracy",
    "above_chance",
    "chance",
    "seed",
    "validation_accuracy",
    "energy_uj",
    "mac",
    "ac",
    "spike_rates",
    "train_seconds",
)
_REQUIRED_FIELDS = frozenset({"digest", "right", "seed_sd", *_RESULT_FIELDS})


def decoder_path(folder: Path, row_name: str) -> Path:
    """Name the file that keeps the decoder of a row's first fold."""
    return folder / f"{row_name}.net"


def folds_digest(study: Study) -> str:
    """Hash the trials' labels, subjects, sessions and folds, which all the rows must share."""
    trials = study.trials
    columns = [np.asarray(column).tolist() for column in (trials.y, trials.subject, trials.session)]
    folds = [(split.train.tolist(), split.test.tolist()) for split in study.design.splits]
    return hashlib.sha256(repr((columns, folds)).encode()).hexdigest()[:16]


def row_record(tested: Tested, study: Study, digest: str) -> dict[str, Any]:
    """Summarise a finished row for results.json. `digest` identifies all that it depends on."""
    result = tested.result
    predictions = result.predictions
    seeds = np.unique(predictions.seed)
    correct_by_seed = [predictions.correct[predictions.seed == seed] for seed in seeds]
    seed_sd = None
    if study.seeds > 1:
        # The spread is of accuracy, which the tables show, even if `evaluate` leads with ROC-AUC.
        seed_sd = float(np.std(np.mean(correct_by_seed, axis=1), ddof=1))
    # For how many seeds each test trial was right, so that later rows can be paired with this one.
    times_correct = np.sum(correct_by_seed, axis=0)

    record = {field: getattr(result, field) for field in _RESULT_FIELDS}
    record.update(
        data=study.describe(tested.learner),
        preprocessing=dict(tested.learner.preprocessing),
        seeds=study.seeds,
        seed_sd=seed_sd,
        fold_accuracies=[fold.accuracy for fold in result.folds],
        right=" ".join(str(count) for count in times_correct),
        digest=digest,
    )
    return record


def _share_correct(record: Mapping[str, Any]) -> np.ndarray:
    """Read from a row's record the share of seeds for which each test trial was right."""
    return np.array(record["right"].split(), float) / record["seeds"]


@dataclass(frozen=True)
class ResultsFolder:
    """A paper's results.json, with the tables, figures and decoders beside it.

    `study` has the trials and the folds, which every row in the folder must have been tested on.
    """

    path: Path
    paper_name: str
    paper: Paper
    study: Study

    def prepare(self) -> None:
        """Make the folder, and raise InputError if writing would replace a foreign file."""
        make_folder(self.path)
        check_writable(self.path / RESULTS, kind=PAPER_RESULTS)
        check_writable(self.path / MARKDOWN, kind=PAPER_TABLES)
        check_writable(self.path / CSV, kind=PAPER_CSV)
        for file_name in self.paper.figures:
            check_writable(self.path / file_name, kind=IMAGE)
        for row_name in self.paper.rows:
            check_writable(decoder_path(self.path, row_name), kind=DECODER)

    def read(self) -> dict[str, Any]:
        """Read the results so far, which have no rows if this is the first run.

        Raises InputError if the file is damaged, or is of another paper or of other folds.
        """
        digest = folds_digest(self.study)
        path = self.path / RESULTS
        if not path.is_file() or not path.stat().st_size:
            return {
                "lava_eeg_paper": self.paper_name,
                "folds_digest": digest,
                "rows": {},
                "split": self.study.protocol,
                "simulated": self.study.trials.simulated,
            }

        damaged = InputError(f"{path} is damaged. Delete it, or give another --out.")
        try:
            results = json.loads(path.read_bytes())
            identity = (results["lava_eeg_paper"], results["folds_digest"])
            is_complete = all(_REQUIRED_FIELDS.issubset(row) for row in results["rows"].values())
        except (AttributeError, KeyError, TypeError, ValueError):
            raise damaged from None
        if not is_complete:
            raise damaged
        if identity != (self.paper_name, digest):
            raise InputError(
                f"{self.path} holds the results of another paper, or of other trials or folds, and "
                "a table must not mix them. Give another --out."
            )
        return results

    def _p_values(self, records: Mapping[str, Any]) -> dict[str, dict[str, float]]:
        """Test each row against the reference of each of its tables, by a paired test.

        Returns the p-values by the name of the reference, and then by the name of the row.
        """
        design = self.study.design
        test_rows = np.concatenate([split.test for split in design.splits])
        p_values: dict[str, dict[str, float]] = {}
        for table in self.paper.tables:
            if table.reference not in records:
                continue
            reference = _share_correct(records[table.reference])
            by_row = p_values.setdefault(table.reference, {})
            for row in table.rows:
                if row.name in records and row.name != table.reference:
                    correct = _share_correct(records[row.name])
                    by_row[row.name] = design.paired(test_rows, correct, reference)
        return p_values

    def update(self, records: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
        """Add or replace rows by name, write the results and the tables, and return the results.

        The file is read anew first, so that another run in the same folder loses none of its rows.
        """
        results = self.read()
        results["rows"].update(records)
        results["p_values"] = self._p_values(results["rows"])
        with atomic_path(self.path / RESULTS, PAPER_RESULTS) as partial:
            partial.write_text(json.dumps(results, indent=1) + "\n", encoding="utf-8")
        with atomic_path(self.path / MARKDOWN, PAPER_TABLES) as partial:
            partial.write_text(tables.markdown(self.paper, results), encoding="utf-8")
        write_csv(self.path / CSV, tables.csv_rows(self.paper, results), PAPER_CSV)
        return results

    def draw_figures(self, results: Mapping[str, Any]) -> None:
        """Draw the paper's figures from the decoders of the rows that have been run."""
        from lava_eeg.report._style import NotApplicable, png

        decoders: dict[str, Any] = {}
        for row_name in self.paper.rows:
            path = decoder_path(self.path, row_name)
            if row_name in results["rows"] and path.is_file():
                decoders[row_name] = load(path)
        for file_name, plot in self.paper.figures.items():
            try:
                image = png(plot(decoders), dpi=120)
            except NotApplicable as reason:
                _log.info("No %s: %s", file_name, reason)
                continue
            with atomic_path(self.path / file_name, IMAGE) as partial:
                partial.write_bytes(image)
