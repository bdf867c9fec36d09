"""Faults, put into real test recordings part of the way through.

python benchmarks/faults.py DATA [ROW ...]

DATA is as for one_person.py, with movement/ and the sets of `_train` and `_test` files too. The
recordings are real, and the faults are simulated.
"""

import argparse
import dataclasses
import functools
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from _common import files_by_subject, record
from scipy import signal

import lava_eeg
from lava_eeg import SpikingClassifier, Trials, read_recording, read_trials
from lava_eeg.data import Recording

SSVEP = {"events": "1=rest,2=13,3=21,4=17", "unit": "mV"}
WINDOW = (2, 5)
FREQUENCIES = {"frequencies": (13, 17, 21)}
SETTLED_SECONDS = 10  # after a fault begins, from when hits are counted

# Takes the samples from its start on, (channels, samples), the rate and a random generator.
Fault = Callable[[np.ndarray, float, np.random.Generator], np.ndarray]


def size_of(x: np.ndarray) -> np.ndarray:
    """Measure each channel's standard deviation without its drift, as (channels, 1)."""
    pieces = x[:, : x.shape[1] // 256 * 256].reshape(len(x), -1, 256)
    return np.median(signal.detrend(pieces).std(axis=2), axis=1, keepdims=True)


def band_noise(shape: tuple[int, ...], band: tuple[float, float], sfreq: float, rng: Any) -> Any:
    sections = signal.butter(2, band, "bandpass", fs=sfreq, output="sos")
    noise = signal.sosfilt(sections, rng.standard_normal(shape))
    return noise / noise.std()


def seconds_of(x: np.ndarray, sfreq: float) -> np.ndarray:
    return np.arange(x.shape[1]) / sfreq


def gain(factor: float) -> Fault:
    return lambda x, *_: factor * x


def noisy(times: float) -> Fault:
    return lambda x, _, rng: x + times * size_of(x) * rng.standard_normal(x.shape)


def flat(x: np.ndarray, *_: object) -> np.ndarray:
    return np.broadcast_to(x[:, :1], x.shape)


def stepping(x: np.ndarray, sfreq: float, rng: np.random.Generator) -> np.ndarray:
    """Add steps of about 30 times the signal's size, every 2 s on average."""
    is_step = rng.random(x.shape) < 0.5 / sfreq
    return x + 30 * size_of(x) * np.cumsum(is_step * rng.standard_normal(x.shape), axis=1)


def hum(times: float, frequency: float) -> Fault:
    def add_hum(x: np.ndarray, sfreq: float, rng: np.random.Generator) -> np.ndarray:
        amplitude = times * size_of(x) * rng.uniform(0.5, 1.5, (len(x), 1))
        return x + amplitude * np.sqrt(2) * np.sin(2 * np.pi * frequency * seconds_of(x, sfreq))

    return add_hum


def muscle(times: float) -> Fault:
    """Make bursts of 20-100 Hz noise, for 1 s in every 7. Half of it is common to the channels."""

    def add_bursts(x: np.ndarray, sfreq: float, rng: np.random.Generator) -> np.ndarray:
        noise = band_noise((len(x) + 1, x.shape[1]), (20, 100), sfreq, rng)
        is_burst = seconds_of(x, sfreq) % 7 < 1
        return x + times * size_of(x) * is_burst * (noise[1:] + noise[0]) / np.sqrt(2)

    return add_bursts


def gain_ramp(x: np.ndarray, sfreq: float, _: object) -> np.ndarray:
    return x * 4 ** np.minimum(seconds_of(x, sfreq) / 30, 1)


def rumble(x: np.ndarray, sfreq: float, rng: np.random.Generator) -> np.ndarray:
    return x + 3 * size_of(x) * band_noise(x.shape, (5, 30), sfreq, rng)


def loose_reference(x: np.ndarray, sfreq: float, rng: np.random.Generator) -> np.ndarray:
    return x + 3 * size_of(x).mean() * band_noise((1, x.shape[1]), (1, 40), sfreq, rng)


def clipped(x: np.ndarray, *_: object) -> np.ndarray:
    centre = np.median(x, axis=1, keepdims=True)
    return x.clip(centre - size_of(x) / 2, centre + size_of(x) / 2)


def swapped(x: np.ndarray, *_: object) -> np.ndarray:
    return x[[-1, *range(1, len(x) - 1), 0]]


GAINS = {f"gain {factor:g}": gain(factor) for factor in (0.3, 0.5, 2, 3, 10)}
ON_ALL_CHANNELS = {
    **GAINS,
    "hum": hum(3, 50),
    "muscle": muscle(3),
    "weak hum": hum(1, 60),
    "weak muscle": muscle(1),
    "gain 1.4": gain(1.4),
    "gain ramp": gain_ramp,
    "noise on all": noisy(1),
    "loose reference": loose_reference,
    "clipped": clipped,
    "two swapped": swapped,
}
BROKEN_ELECTRODE = {"noisy": noisy(3), "flat": flat, "stepping": stepping}
ON_TWO_CHANNELS_IN_TURN = {
    "slightly noisy": noisy(1),
    "rumbling": rumble,
    "humming": hum(10, 50),
    "doubled": gain(2),
    "inverted": gain(-1),
}


def faulty_copies(recording: Recording, start: int) -> Iterator[tuple[str, Recording]]:
    """Yield the clean recording, and then a copy with each fault from the sample `start` on."""
    rng = np.random.default_rng(0)
    yield "clean", recording
    cases = [(name, fault, slice(None)) for name, fault in ON_ALL_CHANNELS.items()]
    n_channels = len(recording.X)
    for name, fault in BROKEN_ELECTRODE.items():
        cases += [(name, fault, slice(row, row + 1)) for row in range(n_channels)]
    for name, fault in ON_TWO_CHANNELS_IN_TURN.items():
        rows = np.random.default_rng(start + len(cases)).choice(n_channels, 2, replace=False)
        cases += [(name, fault, slice(row, row + 1)) for row in rows]
    for name, fault, where in cases:
        samples = recording.X.copy()
        samples[where, start:] = fault(samples[where, start:].astype(float), recording.sfreq, rng)
        yield name, dataclasses.replace(recording, X=samples)


class Person(NamedTuple):
    """The SSVEP recordings of one person. The last is the test."""

    training: list[Path]
    test: Path


def ssvep_people(data: Path) -> list[Person]:
    return [Person(files[:-1], files[-1]) for files in files_by_subject(data / "ssvep")]


def held_share(decoder: Any, output: Any) -> float:
    """Compute the share of the steps, after the first settling, that have no values."""
    return float(1 - output.settled[decoder.network.settle_steps :].mean())


def train_commands(person: Person, front_end: bool, **options: Any) -> Any:
    return lava_eeg.train_continuous(
        person.training,
        "resonator",
        idle="rest",
        window=WINDOW,
        options={**FREQUENCIES, **options},
        preprocessing={"front_end": front_end},
        **SSVEP,
    )


def commands(data: Path, front_end: bool = True, **options: Any) -> dict[str, Any]:
    """Each fault begins in the second trial of rest, and lasts. Trials before it do not count."""
    outcomes: dict[str, list[Any]] = {}
    holds: dict[str, list[float]] = {}
    clean_holds = []
    n_electrodes = []
    for person in ssvep_people(data):
        decoder = train_commands(person, front_end, **options)
        n_electrodes.append(len(decoder.channels))
        for path in (*person.training, person.test):
            clean_holds.append(held_share(decoder, decoder.decode(path)))
        recording = read_recording(person.test, channels=decoder.channels, **SSVEP)
        cues = decoder.cues(recording)
        onset = cues[1][0] + 2
        for name, faulty in faulty_copies(recording, round(onset * recording.sfreq)):
            output = decoder.decode(faulty)
            given = [(command.time, command.predicted) for command in output.commands]
            for trial in decoder.task.outcomes(given, cues[1:], recording.duration):
                if trial.label == "rest" or trial.cue > onset + SETTLED_SECONDS:
                    outcomes.setdefault(name, []).append(trial)
            holds.setdefault(name, []).append(held_share(decoder, output))

    rows = {}
    for name, trials in outcomes.items():
        figures = decoder.task.figures(trials)
        rows[name] = {key: figures[key] for key in ("hit_rate", "wrong_rate", "false_per_minute")}
        rows[name]["held"] = np.mean(holds[name])
    clean_hits = rows["clean"]["hit_rate"]
    targets = {
        "most false commands a minute": max(row["false_per_minute"] for row in rows.values()),
        "clean hits": clean_hits,
        "most hits lost to a gain": clean_hits - min(rows[name]["hit_rate"] for name in GAINS),
        "most hits lost to an electrode": clean_hits
        - min(rows[name]["hit_rate"] for name in BROKEN_ELECTRODE),
    }
    targets["held in all the clean recordings"] = np.mean(clean_holds)
    return {"targets": targets, "faults": rows, "electrodes": n_electrodes}


def cut_trials(recording: Recording, decoder: Any) -> np.ndarray:
    span = decoder.preprocessor.span
    return np.array([span.cut(recording.X, cue, recording.sfreq) for cue, _ in recording.events])


def cued(data: Path, front_end: bool = True, **options: Any) -> dict[str, Any]:
    """Each fault begins before the first trial. A held decision is scored as any other."""
    correct: dict[str, list[float]] = {}
    holds: dict[str, list[float]] = {}
    for person in ssvep_people(data):
        classifier = SpikingClassifier(
            "resonator",
            options={**FREQUENCIES, "validation": 0, **options},
            preprocessing={"front_end": front_end},
        )
        decoder = classifier.fit(read_trials(person.training, window=WINDOW, **SSVEP)).decoder_
        recording = read_recording(person.test, channels=decoder.channels, **SSVEP)
        labels = np.array([label for _, label in recording.events])
        for name, faulty in faulty_copies(recording, recording.events[0][0]):
            windows = cut_trials(faulty, decoder)
            flags = decoder.flags(windows)
            correct.setdefault(name, []).append(np.mean(decoder.predict(windows) == labels))
            holds.setdefault(name, []).append(np.mean([flag.held for flag in flags]))
    rows = {
        name: {"accuracy": np.mean(correct[name]), "held": np.mean(holds[name])} for name in correct
    }
    worst = min(rows[name]["accuracy"] for name in BROKEN_ELECTRODE)
    return {"targets": {"least accuracy with a broken electrode": worst}, "faults": rows}


def cued_sets(data: Path) -> Iterator[tuple[str, str, Trials, Trials]]:
    """Yield the name, the model, and the training and test trials of each person in each set."""
    for person in ssvep_people(data):
        training = read_trials(person.training, window=WINDOW, **SSVEP)
        yield "ssvep", "resonator", training, read_trials(person.test, window=WINDOW, **SSVEP)
    for path in sorted((data / "p300").glob("*.mat")):
        trials = read_trials(path, events="1=target,-1=other", window=(0, 0.8))
        yield "p300", "evoked", trials[:600], trials[608:]
    for files in files_by_subject(data / "bci4_2b"):
        training = read_trials(files[:3], window=(0.5, 3))
        yield "bci4_2b", "resonator", training, read_trials(files[3:], window=(0.5, 3))
    for files in files_by_subject(data / "eegmmidb")[:6]:
        trials = read_trials(files, window=(0, 3), channels="sensorimotor")
        yield "eegmmidb", "resonator", trials[:30], trials[30:]
    models = {
        "cvep/*": "evoked",
        "bonn/*": "resonator",
        "emg/*": "resonator",
        "bci2/imagery": "resonator",
        "bci2/slow": "evoked",
    }
    for pattern, model in models.items():
        for path in sorted(data.glob(f"{pattern}_train.npz")):
            test_path = path.with_name(path.name.replace("_train", "_test"))
            yield pattern.removesuffix("/*"), model, read_trials(path), read_trials(test_path)


def clean_cued(data: Path) -> dict[str, Any]:
    """Score every cued set with and without the front end, and count the held decisions."""
    figures: dict[str, dict[str, list[float]]] = {}
    for name, model, training, test in cued_sets(data):
        row = figures.setdefault(name, {})
        for key, front_end in (("accuracy without", False), ("accuracy", True)):
            classifier = SpikingClassifier(
                model, options={"validation": 0}, preprocessing={"front_end": front_end}
            )
            decoder = classifier.fit(training).decoder_
            is_right = decoder.predict(test) == test.y
            balanced = np.mean([is_right[test.y == label].mean() for label in test.classes])
            row.setdefault(key, []).append(balanced)
        flags = decoder.flags(test)
        row.setdefault("held", []).append(np.mean([flag.held for flag in flags]))
        row.setdefault("rebuilt", []).append(np.mean([bool(flag.faults) for flag in flags]))
        row.setdefault("controls gain", []).append(decoder.preprocessor.front_end.controls_gain)
    return {name: {key: np.mean(row[key]) for key in row} for name, row in figures.items()}


def tracker(data: Path) -> dict[str, Any]:
    """R2 on the last fifth, after training with and without one second of a huge offset.

    No shared recording has both voltages and targets. So the counts of `wrist_day00` are tracked as
    they are, and also as if they were microvolts.
    """
    counts = read_recording(data / "movement/wrist_day00.npz")
    cut = counts.n_samples * 4 // 5
    rows = {}
    for kind, offset in (("counts", 200), ("eeg", 20_000)):
        recording = dataclasses.replace(counts, X=counts.X.astype(np.float32), kind=kind)
        training = recording.part(0, cut)
        spoilt = training.X.copy()
        spoilt[:, cut // 2 : cut // 2 + round(recording.sfreq)] += offset
        row = {}
        for name, samples in (("clean", training.X), ("through an artefact", spoilt)):
            options = {"validation": 0, "preset": "small"}
            learned = dataclasses.replace(training, X=samples)
            decoder = lava_eeg.train_continuous(learned, "tracker", options=options)
            row[name] = decoder.score(recording.part(cut, recording.n_samples))["r2"]
        output = decoder.decode(recording.part(cut, recording.n_samples))
        rows[kind] = {**row, "held": held_share(decoder, output)}
    return rows


ROWS: dict[str, Callable[[Path], dict[str, Any]]] = {
    "commands": commands,
    "commands-0.15uJ": functools.partial(commands, budget=0.15),
    "commands-without": functools.partial(commands, front_end=False),
    "cued": cued,
    "cued-without": functools.partial(cued, front_end=False),
    "clean": clean_cued,
    "tracker": tracker,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    args = parser.parse_args()
    warnings.simplefilter("ignore")  # every fault is warned of
    for row in args.rows or ROWS:
        record("faults", row, ROWS[row](args.data))


if __name__ == "__main__":
    main()
