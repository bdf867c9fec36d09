"""Following movement: accuracy, energy, and the time of a step.

python benchmarks/continuous.py DATA [PATTERN ...]

DATA holds movement/. docs/benchmarks.md says where it comes from.
"""

import argparse
import functools
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np
from _common import record, run_command, side_by_side

import lava_eeg
from lava_eeg.data import Recording

LAST_FIFTH = "--split chronological --model tracker"
COMMANDS = {
    "reach": f"movement/reach.npz {LAST_FIFTH},ridge,kalman,gru",
    "reach-small": f"movement/reach.npz {LAST_FIFTH} --set preset=small",
    "wrist_day00": f"movement/wrist_day00.npz {LAST_FIFTH},ridge,kalman,gru",
}
# A recording and its budget. At 20 steps a second, 0.06 uJ a second is 3 nJ a step.
COMPARISONS = {
    "pinball": ("pinball", 0),
    "reach-3nJ": ("reach", 0.06),
    "reach-1nJ": ("reach", 0.02),
    "wrist_day00-3nJ": ("wrist_day00", 0.06),
}
_TWO_MINUTES = 2400  # bins


def evaluated(words: str, data: Path) -> dict[str, Any]:
    figures: dict[str, Any] = {"command": f"lava-eeg evaluate {words}"}
    for result in run_command("evaluate", *words.split(), cwd=data)[0]:
        figures[result.pop("model")] = result | {"folds": [fold["r2"] for fold in result["folds"]]}
    return figures


def part(recording: Recording, start: int, stop: int | None = None) -> Recording:
    targets = {name: values[start:stop] for name, values in recording.targets.items()}
    return Recording(**vars(recording) | {"X": recording.X[:, start:stop], "targets": targets})


def tracker_of(recording: Recording, **options: Any) -> Any:
    return lava_eeg.train_continuous(recording, "tracker", options={"validation": 0, **options})


def compared(models: str, name: str, budget: float, data: Path) -> dict[str, Any]:
    """R2, energy and CPU time of each model on a recording's test part, within any budget."""
    from lava_eeg.evaluation import evaluate_continuous

    files = [f"{name}_train", f"{name}_test"] if name == "pinball" else [name]
    recordings = [lava_eeg.read_recording(data / f"movement/{file}.npz") for file in files]
    options = {"budget": budget} if budget else {}
    figures: dict[str, Any] = {}
    for model in models.split(","):
        started = time.process_time()
        (result,) = evaluate_continuous(recordings, model, split="chronological", options=options)
        figures[model] = {
            "r2": result.figures["r2"],
            "r2_by_target": result.figures["r2_by_target"],
            "nj_per_step": 1e3 * result.energy_uj,
            "cpu_seconds": time.process_time() - started,
        }
    if "tracker" in figures:
        best_baseline = max(figures[model]["r2"] for model in ("ridge", "kalman"))
        figures["ratio"] = figures["tracker"]["r2"] / best_baseline
    return figures


def comparison_rows() -> dict[str, Callable[[Path], dict[str, Any]]]:
    """Make the rows of `COMPARISONS`. The GRU takes minutes, and so has rows of its own."""
    rows: dict[str, Callable[[Path], dict[str, Any]]] = {}
    for row, setting in COMPARISONS.items():
        rows[row] = functools.partial(compared, "tracker,ridge,kalman", *setting)
        rows[f"{row}-gru"] = functools.partial(compared, "gru", *setting)
    return rows


def through_an_artefact(data: Path) -> dict[str, Any]:
    """R2 on the last fifth of `wrist_day00`, after one second of a 20 mV offset in training.

    No recording here has voltages with targets, so its counts stand in for microvolts.
    """
    counts = lava_eeg.read_recording(data / "movement/wrist_day00.npz")
    voltages = replace(counts, kind="eeg")
    end_start = voltages.n_samples * 4 // 5
    clean = part(voltages, 0, end_start)
    test = part(voltages, end_start)
    spoiled = replace(clean, X=clean.X.astype(np.float32))
    spoiled.X[:, 6000:6020] += 20_000
    settings = {
        "options": {"validation": 0, "preset": "small"},
        "preprocessing": {"highpass": 0.01},
    }
    reference = lava_eeg.train_continuous(clean, "tracker", **settings)
    decoders = {
        "clean": reference,
        "trained": lava_eeg.train_continuous(spoiled, "tracker", **settings),
        "calibrated": lava_eeg.calibrate(reference, spoiled),
    }
    return {name: decoder.score(test)["r2"] for name, decoder in decoders.items()}


def sparse_steps(data: Path) -> dict[str, Any]:
    """Microseconds that `fast` takes for a step of the chip layer, as weights and inputs thin out.

    The weights are zeroed at random, as only their number matters here.
    """
    decoder, samples = reach(data)
    (layer,) = decoder.network.chip
    counts = decoder.network.encode(samples[None].astype(np.float32))[0][0]
    random = np.random.default_rng(0)
    works = {}
    for density in (1, 0.1, 0.03, 0.01):
        weight = layer.weight * (random.random(layer.weight.shape) < density)
        feedback = layer.feedback * (random.random(layer.feedback.shape) < density)
        advance = replace(layer, weight=weight, feedback=feedback).running()
        works[f"density {density:g}"] = functools.partial(advance, counts)
        works[f"density {density:g}, silent"] = functools.partial(advance, 0 * counts)
    seconds = side_by_side(works, rounds=5, clock=time.thread_time)
    return {name: 1e6 * value / len(counts) for name, value in seconds.items()}


def another_day(data: Path) -> dict[str, Any]:
    """R2 on the last fifth of day 15."""
    from lava_eeg.evaluation import evaluate_continuous

    day0, day15 = (lava_eeg.read_recording(data / f"movement/wrist_day{d}.npz") for d in ("00", 15))
    labelled, test = part(day15, 0, _TWO_MINUTES), part(day15, day15.X.shape[1] * 4 // 5)
    decoder = tracker_of(day0)
    decoders = {
        "day 0": decoder,
        "calibrated without targets": lava_eeg.calibrate(decoder, labelled),
        "fine-tuned": lava_eeg.calibrate(decoder, labelled, fine_tune=10),
    }
    figures = {name: each.score(test) for name, each in decoders.items()}
    alone = evaluate_continuous([labelled, test], "tracker,ridge,gru", split="chronological")
    return figures | {f"{each.model} on the two minutes alone": each.figures for each in alone}


@functools.cache
def reach(data: Path) -> tuple[Any, np.ndarray]:
    """Briefly trained, as only its size and its spike rate matter here."""
    recording = lava_eeg.read_recording(data / "movement/reach.npz")
    return tracker_of(recording, epochs=8), recording.X


def in_snntorch(decoder: Any) -> Callable[[np.ndarray], np.ndarray]:
    """The same numbers in float32, so without the chip's truncation."""
    import snntorch
    import torch

    (integers,) = decoder.network.encoder
    (layer,) = decoder.network.chip
    (readout,) = decoder.network.readout
    task = decoder.task
    size = layer.shape[0]
    alpha, beta = (1 - decay.item() / 4096 for decay in (layer.current_decay, layer.voltage_decay))
    neurons = snntorch.RSynaptic(
        alpha, beta, linear_features=size, threshold=layer.threshold, reset_mechanism="zero"
    )
    scaled = (readout.weight * np.array(task.std)[:, None]).reshape(-1, size)
    numbers = (integers.high, layer.weight, layer.feedback, scaled)
    ceiling, weight, feedback, read = (torch.tensor(array).float() for array in numbers)
    keep, offset = (torch.tensor(a).float() for a in (readout.keep, task.values(readout.bias)))
    neurons.recurrent.weight.data = feedback
    neurons.recurrent.bias.data = torch.tensor(layer.bias * (1 - alpha)).float()
    state, sums = [torch.zeros(size) for _ in range(3)], torch.zeros(keep.shape)

    @torch.inference_mode()
    def step(sample: np.ndarray) -> np.ndarray:
        x = torch.from_numpy(sample).float().minimum(ceiling)
        state[:] = neurons(weight @ x, *state)
        return (sums.mul_(keep).add_((read @ state[0]).view(keep.shape)).sum(0) + offset).numpy()

    return step


def one_step(data: Path) -> dict[str, Any]:
    """From a bin of counts to the targets, on one thread, in turns of 100 steps."""
    import torch

    torch.set_num_threads(1)
    decoder, samples = reach(data)
    stream, bins = decoder.stream(), np.ascontiguousarray(samples.T[:6000])
    steps = {"fast": lambda x: stream.push(x).values[0], "snntorch": in_snntorch(decoder)}
    turns: dict[str, list[float]] = {name: [] for name in steps}
    outputs: dict[str, list[np.ndarray]] = {name: [] for name in steps}
    for turn in np.split(bins, 60):
        for name, step in steps.items():
            started = time.thread_time()
            outputs[name] += [step(x) for x in turn]
            turns[name].append((time.thread_time() - started) / len(turn) * 1e6)
    figures = {f"{name}_us": float(np.median(times)) for name, times in turns.items()}
    ours, theirs = (np.array(each)[20:].ravel() for each in outputs.values())
    agreement = {"correlation_of_outputs": float(np.corrcoef(ours, theirs)[0, 1])}
    return figures | {"ratio": figures["snntorch_us"] / figures["fast_us"]} | agreement


def scaling(data: Path) -> dict[str, Any]:
    """`decode` of a file, as `predict` calls it, for `reach` once and ten times over."""
    (decoder, samples), figures = reach(data), {}
    with tempfile.TemporaryDirectory() as folder:
        for times in (1, 1, 10):  # the first warms up
            signal = np.tile(samples, times)
            np.savez(path := Path(folder, "long.npz"), signal=signal, sfreq=decoder.sfreq)
            started = time.process_time()
            decoder.decode(path)
            seconds = time.process_time() - started
            tracemalloc.start()
            decoder.decode(path)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            sizes = {"allocated_mb": peak / 1e6, "samples_mb": signal.nbytes / 1e6}
            figures[f"x{times}"] = {"seconds": seconds, **sizes}
    return figures | {"ratio": figures["x10"]["seconds"] / figures["x1"]["seconds"]}


def exactness(data: Path) -> dict[str, Any]:
    """Torch, `fast` and Lava over all of `reach`."""
    result = lava_eeg.verify(*reach(data))
    return {name: getattr(result, name) for name in ("spikes", "spike_mismatches", "passed")}


STUDIES: dict[str, Callable[[Path], dict[str, Any]]] = {
    **comparison_rows(),
    "wrist_day15": another_day,
    "artefact": through_an_artefact,
    "step": one_step,
    "sparse": sparse_steps,
    "scaling": scaling,
    "verify": exactness,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    names = [*COMMANDS, *STUDIES]
    parser.add_argument("patterns", nargs="*", metavar="PATTERN", help=", ".join(names))
    args = parser.parse_args()
    for pattern in args.patterns or ["*"]:
        if not (chosen := [name for name in names if fnmatch(name, pattern)]):
            parser.error(f"no row is named {pattern}")
        for name in chosen:
            run = STUDIES.get(name) or functools.partial(evaluated, COMMANDS[name])
            record("continuous", name, run(args.data))


if __name__ == "__main__":
    main()
