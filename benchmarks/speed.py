"""Speed, side by side in one run with equal threads, on simulated input.

python benchmarks/speed.py [--threads N] [ROW ...]
"""

import argparse
import math
import os
import subprocess
import sys
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import torch
from _common import record, side_by_side
from torch import Tensor

import lava_eeg
from lava_eeg.blocks import cuba, nilif, stock_slayer
from lava_eeg.blocks._slayer import slayer
from lava_eeg.models.base import Signal
from lava_eeg.models.registry import MODELS
from lava_eeg.training.loop import Examples, Trainer

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from nilif_matrices import leak_matrices, matrix_nilif

Figures = dict[str, float]
BATCH, NEURONS, STEPS = 64, 256, 160
NEURON = {"threshold": 1.25, "current_decay": 0.25, "voltage_decay": 0.1, "requires_grad": True}


def both_ways(function: Callable[[Tensor], Tensor], x: Tensor) -> Callable[[], None]:
    """Forward and backward, with a gradient laid out as the output is."""
    x = x.detach().requires_grad_()
    gradient = torch.randn_like(function(x))

    def work() -> None:
        x.grad = None
        function(x).backward(gradient)

    return work


def neurons_innermost(x: Tensor) -> Tensor:
    """The same (batch, neuron, time) values, laid out as our blocks pass them on."""
    return x.transpose(1, 2).contiguous().transpose(1, 2)


def summary(seconds: Figures, **ratios: float) -> Figures:
    milliseconds = {f"{name}_ms": round(1e3 * value, 2) for name, value in seconds.items()}
    return milliseconds | {name: round(value, 2) for name, value in ratios.items()}


def neuron() -> Figures:
    import snntorch
    from spikingjelly.activation_based import layer as jelly_layer
    from spikingjelly.activation_based import neuron as jelly_neuron

    x = 0.5 * torch.randn(BATCH, NEURONS, STEPS)
    time_first = x.permute(2, 0, 1).contiguous()
    synaptic = snntorch.Synaptic(
        0.75, 0.9, learn_alpha=True, learn_beta=True, reset_mechanism="zero"
    )
    jelly = torch.nn.Sequential(
        jelly_layer.SynapseFilter(4.0, learnable=True, step_mode="m"),
        jelly_neuron.ParametricLIFNode(10.0, decay_input=False, detach_reset=True, step_mode="m"),
    )

    def snntorch_loop(inputs: Tensor) -> Tensor:
        synaptic.reset_mem()
        return torch.stack([synaptic(step)[0] for step in inputs])

    def jelly_steps(inputs: Tensor) -> Tensor:
        for module in jelly:
            module.reset()
        return jelly(inputs)

    works = {
        "ours": both_ways(cuba.Neuron(**NEURON), neurons_innermost(x)),
        "ours_time_innermost": both_ways(cuba.Neuron(**NEURON), x),
        "slayer": both_ways(slayer.neuron.cuba.Neuron(**NEURON), x),
        "snntorch": both_ways(snntorch_loop, time_first),
        "spikingjelly": both_ways(jelly_steps, time_first),
    }
    t = side_by_side(works, 9)
    other = min(t["snntorch"], t["spikingjelly"])
    return summary(t, times_slayer=t["slayer"] / t["ours"], times_other=other / t["ours"])


def dense() -> Figures:
    x = (torch.rand(BATCH, NEURONS, STEPS) < 0.2).float()
    rows, weight = neurons_innermost(x).transpose(1, 2).flatten(0, 1), torch.randn(NEURONS, NEURONS)
    gradient = torch.randn_like(rows)
    stock = slayer.block.cuba.Dense(NEURON, NEURONS, NEURONS, delay_shift=False)
    works = {
        "ours": both_ways(cuba.Dense(NEURON, NEURONS, NEURONS), neurons_innermost(x)),
        "slayer": both_ways(stock, x),
        "matmuls": lambda: (rows @ weight.T, gradient @ weight, gradient.T @ rows),
    }
    t = side_by_side(works, 41)
    return summary(t, times_slayer=t["slayer"] / t["ours"], of_matmuls=t["ours"] / t["matmuls"])


def nilif_window(steps: int) -> Figures:
    x = torch.randn(BATCH, 400, steps)  # 400 neurons, as in nisnn's first layer
    matrices = leak_matrices(math.exp(-0.5), steps, torch.float32)
    works = {
        "ours": both_ways(nilif.Neuron(), neurons_innermost(x)),
        "matrices": both_ways(lambda v: matrix_nilif(v, *matrices), x),
    }
    t = side_by_side(works, 31 if steps < 100 else 5)
    return summary(t, times_matrices=t["matrices"] / t["ours"])


def epoch_of(name: str, n_trials: int, n_times: int) -> tuple[Callable[[], float], Examples]:
    channels = lava_eeg.load("eegmmidb-imagery").channels
    examples = Examples(torch.randn(n_trials, len(channels), n_times), torch.arange(n_trials) % 2)
    kind = MODELS[name]
    model = kind(Signal(channels, n_times, 160.0, 2), kind.defaults)
    trainer = Trainer(model, kind.recipe, examples, None, mirror=None, seed=0, device="cpu")
    return partial(trainer.train_epoch, 0), examples


def filterbank_epoch() -> Figures:
    from braindecode.models import EEGNet

    ours, examples = epoch_of("filterbank", 384, 480)
    eegnet = EEGNet(n_chans=64, n_outputs=2, n_times=480)
    optimizer = torch.optim.AdamW(eegnet.parameters())

    def theirs() -> None:
        for x, y in zip(examples.windows.split(64), examples.labels.split(64), strict=True):
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(eegnet(x), y).backward()
            optimizer.step()

    t = side_by_side({"ours": ours, "eegnet": theirs}, 7)
    return summary(t, times_eegnet=t["eegnet"] / t["ours"])


def topo_epoch() -> Figures:
    ours, _ = epoch_of("topo-loihi", 192, 160)
    t = side_by_side({"ours": ours, "slayer": stock_slayer()(ours)}, 3)
    return summary(t, times_slayer=t["slayer"] / t["ours"])


def simulated_for(decoder: lava_eeg.Decoder, n_trials: int) -> lava_eeg.Trials:
    signal = {"sfreq": decoder.sfreq, "duration": decoder.window[1], "channels": decoder.channels}
    return lava_eeg.simulate_trials(n_subjects=1, n_trials=n_trials, **signal)


def decisions() -> Figures:
    decoder = lava_eeg.load("eegmmidb-imagery")
    windows = decoder.windows(simulated_for(decoder, 600))
    counts = {"fast": 600, "lava-windowed": 300, "lava": 10}
    with (
        decoder.open("fast") as fast,
        decoder.open("lava-windowed") as windowed,
        decoder.open("lava") as lava,
    ):
        backends = zip(counts.items(), (fast, windowed, lava), strict=True)
        t = side_by_side({name: partial(b.scores, windows[:n]) for (name, n), b in backends}, 5)
    rate = {name: counts[name] / t[name] for name in counts}
    return {f"{name}_per_s": round(value, 1) for name, value in rate.items()} | {
        "fast_times_lava": round(rate["fast"] / rate["lava"]),
        "windowed_times_lava": round(rate["lava-windowed"] / rate["lava"], 1),
    }


def scaling() -> Figures:
    """Time and the peak of NumPy's memory, at ten times the trials and ten times the window."""
    works, peaks = {}, {}
    for name, (n_trials, duration) in {
        "base": (64, 1),
        "trials": (640, 1),
        "window": (64, 10),
    }.items():
        trials = lava_eeg.simulate_trials(n_subjects=1, n_trials=n_trials, duration=duration)
        fit = partial(lava_eeg.SpikingClassifier(epochs=4, options={"validation": 0}).fit, trials)
        works |= {f"fit_{name}": fit, f"predict_{name}": partial(fit().predict, trials)}
    t = side_by_side(works, 3)
    for name, work in works.items():
        tracemalloc.start()
        work()
        peaks[name] = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return {
        f"{name}_{measure}": round(values[name] / values[f"{name.split('_')[0]}_base"], 1)
        for measure, values in (("time", t), ("memory", peaks))
        for name in works
        if not name.endswith("base")
    }


def start_up(edf: str | None) -> Figures:
    def command(*words: str) -> Callable[[], object]:
        program = [sys.executable, "-m", "lava_eeg", *words]
        return partial(subprocess.run, program, check=True, capture_output=True)

    works = {"help": command("--help")}
    if edf:
        works["predict"] = command(
            "predict", "eegmmidb-imagery", edf, "--events", "T1=left,T2=right"
        )
    return summary(side_by_side(works, 5))


def main() -> None:
    rows: dict[str, Callable[[], Figures]] = {
        "neuron": neuron,
        "dense": dense,
        "nilif-20": partial(nilif_window, 20),
        "nilif-400": partial(nilif_window, 400),
        "filterbank-epoch": filterbank_epoch,
        "topo-loihi-epoch": topo_epoch,
        "decisions": decisions,
        "scaling": scaling,
        "start-up": lambda: start_up(args.edf),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(rows))
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--edf", help="an eegmmidb run, to time the predict command on")
    args = parser.parse_args()
    torch.set_num_threads(args.threads)
    os.environ["OMP_NUM_THREADS"] = str(args.threads)
    for name in args.rows or rows:
        torch.manual_seed(0)
        record("speed", name, {"threads": args.threads, **rows[name]()})


if __name__ == "__main__":
    main()
