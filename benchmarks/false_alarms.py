"""How often evaluate finds something in simulated noise, and whether its intervals cover.

python benchmarks/false_alarms.py [RECORDINGS]
"""

import sys
from collections.abc import Callable

import numpy as np
from _common import record
from scipy import signal

from lava_eeg import Trials
from lava_eeg.evaluation import evaluate

SFREQ, WINDOW, LEAD = 40, 40, 20
Layout = Callable[[np.random.Generator], tuple[np.ndarray, np.ndarray, dict]]


def separate(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray, dict]:
    return 100 * np.arange(60), random.permutation(np.arange(60) % 2), {}


def subjects(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray, dict]:
    labels = np.concatenate([random.permutation(np.arange(20) % 2) for _ in range(8)])
    return 100 * np.arange(160), labels, {"subject": np.arange(160) // 20}


def every(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray, dict]:
    """Thirty events, each cut into ten windows a tenth of a second apart."""
    event = np.arange(300) // 10
    return 200 * event + 4 * (np.arange(300) % 10), random.permutation(np.arange(30) % 2)[event], {}


def flashes(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray, dict]:
    """Every window overlaps the next, and one in six is a target."""
    return 7 * np.arange(600), random.permutation(np.arange(600) % 6 == 0).astype(int), {}


LAYOUTS: dict[str, tuple[Layout, str]] = {
    "separate-trials": (separate, "kfold"),
    "subjects": (subjects, "subject"),
    "overlapping-windows": (every, "kfold"),
    "flashes": (flashes, "kfold"),
    "flashes-chronological": (flashes, "chronological"),
}


def noise_trials(layout: Layout, seed: int) -> Trials:
    """Cut from one recording of drifting noise, which knows nothing of the labels."""
    random = np.random.default_rng(seed)
    starts, labels, fields = layout(random)
    noise = signal.lfilter([3], [1, -0.9], random.normal(size=(4, starts[-1] + LEAD + WINDOW)))
    X = [noise[:, start : start + LEAD + WINDOW] for start in starts]
    return Trials(X, labels, sfreq=SFREQ, tmin=-LEAD / SFREQ, onset=starts / SFREQ, **fields)


def findings(layout: Layout, split: str, seed: int) -> dict[str, bool]:
    first, _ = evaluate(noise_trials(layout, seed), "lda,csp-lda", split=split)
    [test], (low, high) = first.comparisons, first.lead[1]
    return {
        "above_chance": first.above_chance,
        "covered": low <= 0.5 <= high,
        "models_differ": (test.roc_auc_p_value if first.by_area else test.p_value) < 0.05,
    }


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 400
    for name, (layout, split) in LAYOUTS.items():
        runs = [findings(layout, split, seed) for seed in range(count)]
        shares = {key: float(np.mean([run[key] for run in runs])) for key in runs[0]}
        record("false_alarms", name, shares | {"recordings": count, "split": split})


if __name__ == "__main__":
    main()
