"""How close snnTorch and Norse come to the chip's arithmetic, with the code in docs/ecosystem.md.

python benchmarks/importers.py DATA [ROW ...]

DATA is as for accuracy.py. Each model is trained briefly on the first second of the trials of four
eegmmidb subjects, and run on those of two others. The pretrained decoder takes three seconds. The
tracker gets simulated counts.
"""

import argparse
import ast
import re
import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

import nir
import numpy as np
from scipy.signal import lfilter
from sklearn.metrics import r2_score

import lava_eeg
from lava_eeg.data import Recording
from lava_eeg.modelfile import export_nir

PAGE = Path(__file__).resolve().parents[1] / "docs" / "ecosystem.md"
PRETRAINED = "eegmmidb-imagery"
ROWS = {
    "filterbank-nilif": ("filterbank", {"neuron": "nilif"}),
    "evoked": ("evoked", {"epochs": 0}),
    "dense-lif": ("dense-lif", {"epochs": 20}),
    "plif": ("plif", {"fusion": True}),
    "topo-loihi-feed-forward": ("topo-loihi", {"temporal": False, "recurrence": False}),
    "nisnn-chip": ("nisnn", {"placement": "chip", "attention": "none", "maps": 8}),
    "topo-loihi": ("topo-loihi", {"epochs": 10}),
}
ALL_ROWS = (PRETRAINED, *ROWS, "tracker")
BRIEF = {"epochs": 3, "min_updates": 0, "batch_size": 16, "validation": 0}
IMPORTERS = ("snntorch", "norse")
PACKAGES = ("nir", "nirtorch", "snntorch", "norse", "torch")


def documented() -> dict[str, Any]:
    """The functions that the page defines for NIR, without running its example."""
    blocks = re.findall(r"(?s)```python\n(.*?)```", PAGE.read_text().partition("\n## NIR")[2])
    code, names = ast.parse("".join(blocks)), {}
    code.body = [part for part in code.body if not isinstance(part, ast.Assign | ast.For)]
    exec(compile(code, PAGE.name, "exec"), names)
    return names


def run_imported(path: Path, importer: str, inputs: np.ndarray) -> np.ndarray:
    """Run a graph in "snntorch" or "norse", as the page does."""
    page = documented()
    return page["run"](page["node_by_node"](nir.read(path), page[f"into_{importer}"]), inputs)


def closeness(
    decoder: lava_eeg.Decoder, trials: lava_eeg.Trials, path: Path, correct_bias: bool = True
) -> dict[str, Any]:
    """Count, for each importer, the last layer's spikes and the decisions that differ from ours."""
    export_nir(decoder, path, correct_bias=correct_bias)
    network = decoder.network
    trace = network.trace(decoder.preprocessor.transform(decoder.windows(trials)))
    ours = trace[network.chip[-1].name]
    decisions = decoder.scores(trials).argmax(axis=1)
    figures: dict[str, Any] = {"trials": len(trials), "spikes": int(ours.sum())}
    figures["decisions"] = np.bincount(decisions).tolist()  # all of one class would show little
    for name in IMPORTERS:
        theirs = run_imported(path, name, decoder.encode(trials))
        decided = decoder.read_out(theirs, trials).argmax(axis=1)
        figures[name] = {
            "spike_mismatches": int(np.sum(theirs != ours)),
            "decision_mismatches": int(np.sum(decided != decisions)),
        }
    return figures


def tracking_closeness(
    decoder: lava_eeg.ContinuousDecoder, samples: np.ndarray, path: Path
) -> dict[str, Any]:
    """Compute, for each importer, the R2 with which its targets follow ours once settled."""
    export_nir(decoder, path, correct_bias=True)
    ours = decoder.decode(samples)
    figures: dict[str, Any] = {"steps": int(ours.settled.sum())}
    for name in IMPORTERS:
        (theirs,) = run_imported(path, name, decoder.encode_recording(samples))
        figures[name] = {"r2": r2_score(ours.values[ours.settled], theirs[ours.settled])}
    return figures


def tracker_row(path: Path) -> dict[str, Any]:
    """Train a small tracker on simulated counts, and compare it on others."""
    rng = np.random.default_rng(0)
    velocity = lfilter([1], [1, -1.7, 0.74], rng.normal(size=(2, 6000)))
    velocity /= velocity.std()
    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    tuning = np.column_stack([np.cos(angles), np.sin(angles)])
    counts = rng.poisson(np.exp(0.5 * tuning @ velocity)).astype(np.float32)
    units = tuple(f"u{number}" for number in range(len(counts)))
    targets = {"vx": velocity[0, :4000], "vy": velocity[1, :4000]}
    recording = Recording(counts[:, :4000], 20.0, units, (), kind="counts", targets=targets)
    decoder = lava_eeg.train_continuous(recording, "tracker", options={"neurons": 64, "epochs": 10})
    return tracking_closeness(decoder, counts[:, 4000:], path)


def main() -> None:
    from _common import files_by_subject, record

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ALL_ROWS))
    args = parser.parse_args()
    subjects = files_by_subject(args.data / "eegmmidb")
    train, test = (
        lava_eeg.read_trials([path for each in part for path in each], window=(0, 3))
        for part in (subjects[:4], subjects[4:6])
    )
    record("importers", "versions", {name: version(name) for name in PACKAGES})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "graph.nir")
        for row in args.rows or ALL_ROWS:
            if row == "tracker":
                record("importers", row, tracker_row(path))
                continue
            if row == PRETRAINED:
                decoder = lava_eeg.load(row)
            else:
                model, options = ROWS[row]
                settings = {"options": BRIEF | options, "preprocessing": {"window": (0, 1)}}
                decoder = lava_eeg.SpikingClassifier(model, **settings).fit(train).decoder_
            figures = closeness(decoder, test, path)
            plain = closeness(decoder, test, path, correct_bias=False)
            figures["plain_bias"] = {name: plain[name] for name in IMPORTERS}
            record("importers", row, figures)


if __name__ == "__main__":
    main()
