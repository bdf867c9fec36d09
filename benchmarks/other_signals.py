"""`auto` with no options, beside the standard method, on other kinds of signal.

python benchmarks/other_signals.py DATA [ROW ...]

DATA holds cvep/, bonn/, reaches/, emg/ and bci2/. Each `_train` file is tested on its `_test` file.
The row "no-stimulus" is simulated.
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from _common import record

from lava_eeg import SpikingClassifier, Trials, read_trials
from lava_eeg.evaluation import evaluate


def beside_standard(pattern: str, standard: str, data: Path) -> dict[str, Any]:
    """Average the accuracy of `auto` and of the standard method over the files that match."""
    results: dict[str, list[Any]] = {"auto": [], standard: []}
    cpu_seconds = []
    for path in sorted(data.glob(f"{pattern}_train.npz")):
        trials = read_trials(path)
        test = read_trials(path.with_name(path.name.replace("_train", "_test")))
        started = time.process_time()
        results["auto"].extend(evaluate(trials, "auto", test=test))
        cpu_seconds.append(time.process_time() - started)
        results[standard].extend(evaluate(trials, standard, test=test))

    figures: dict[str, Any] = {}
    for model, by_file in results.items():
        accuracies = [result.accuracy for result in by_file]
        figures[model] = {
            "mean": np.mean(accuracies),
            "recordings": accuracies,
            "energy_uj": np.mean([result.energy_uj for result in by_file]),
            "longest_seconds": max(result.train_seconds for result in by_file),
        }
    figures["auto"]["longest_cpu_seconds"] = max(cpu_seconds)
    figures["auto"]["chosen"] = Counter(result.folds[0].chosen[0] for result in results["auto"])
    return figures | {"ratio": figures["auto"]["mean"] / figures[standard]["mean"]}


def noise_with_hum(seed: int, sfreq: float, mains: float) -> Trials:
    """Simulate two classes of 1/f noise. With `mains`, both hum, and one class hums louder."""
    random = np.random.default_rng(seed)
    y = np.arange(40) % 2
    times = np.arange(round(2 * sfreq)) / sfreq
    spectra = np.fft.rfft(random.normal(size=(len(y), 4, len(times))))
    X = 30 * np.fft.irfft(spectra / np.sqrt(1 + np.arange(spectra.shape[-1])), len(times))
    if mains:
        phases = random.uniform(0, 2 * np.pi, (len(y), 1, 1))
        gains = random.uniform(5, 15, (1, 4, 1)) * (1 + y[:, None, None])
        X += gains * np.sin(2 * np.pi * mains * times + phases)
    return Trials(X, y, sfreq=sfreq)


def no_stimulus(_: Path) -> dict[str, Any]:
    """Count the fits in which `auto` is tuned to a stimulus that is not there."""
    cases = {"noise": (128, 0), "50 Hz hum": (173.61, 50), "60 Hz hum": (250, 60)}
    figures = {}
    for name, (sfreq, mains) in cases.items():
        claims = 0
        seeds = range(3)
        for seed in seeds:
            model = SpikingClassifier("auto", options={"candidates": "resonator,evoked"})
            decoder = model.fit(noise_with_hum(seed, sfreq, mains)).decoder_
            claims += decoder.options.get("tuning") == "lines"
        figures[name] = {"fits": len(seeds), "claims": claims}
    return figures


ROWS: dict[str, Callable[[Path], dict[str, Any]]] = {
    "cvep": partial(beside_standard, "cvep/*", "trca"),
    "bonn": partial(beside_standard, "bonn/*", "bandpower"),
    "reaches": partial(beside_standard, "reaches/*", "lda"),
    "emg": partial(beside_standard, "emg/*", "bandpower"),
    "imagery": partial(beside_standard, "bci2/imagery", "tangent"),
    "slow": partial(beside_standard, "bci2/slow", "lda"),
    "no-stimulus": no_stimulus,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    args = parser.parse_args()
    for row in args.rows:
        if row not in ROWS:
            parser.error(f"no row is named {row}")
    for row in args.rows or ROWS:
        record("other_signals", row, ROWS[row](args.data))


if __name__ == "__main__":
    main()
