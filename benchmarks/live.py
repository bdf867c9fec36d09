"""Latency, rate and memory of `lava-eeg stream`, through real LSL on 127.0.0.1.

    python benchmarks/live.py [ROW ...] [--decoder MODEL] [--no-save]

The rows latency, windowed and memory slide a cued decoder. continuous-latency and
continuous-memory print every step of a resonator of commands, and tracker-latency of a tracker
of 96 units. Those two decoders are first fitted here, to simulated data.

This process sends noise, a sample at a time, to the command in another. A decision's delay runs
from just before its last sample is pushed until its JSON line has been read back here.
"""

import argparse
import gc
import json
import os
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import numpy as np
import psutil
from _common import record

import lava_eeg
from lava_eeg.data import Recording
from lava_eeg.datasets import simulate_ssvep_recording
from lava_eeg.live import use_loopback
from lava_eeg.live.lsl import liblsl, open_outlet

HOP = 0.1
ROWS = {  # decoder, backend and seconds
    "latency": ("cued", "fast", 120),
    "windowed": ("cued", "lava", 60),
    "memory": ("cued", "fast", 600),
    "continuous-latency": ("resonator", "fast", 120),
    "tracker-latency": ("tracker", "fast", 120),
    "continuous-memory": ("resonator", "fast", 600),
}


def continuous_decoder(model, folder):
    """The file of one that has its model's default size."""
    if model == "resonator":
        recording, settings = (
            simulate_ssvep_recording(duration=4),
            {"idle": "rest", "window": (1, 4)},
        )
    else:
        counts = np.random.default_rng(0).poisson(1, (96, 3000)).astype("f4")
        names, targets = tuple(f"u{n}" for n in range(96)), {"x": counts[0], "y": counts[1]}
        recording = Recording(counts, 50.0, names, (), kind="counts", targets=targets)
        settings = {"options": {"epochs": 2, "validation": 0}}
    lava_eeg.train_continuous(recording, model, **settings).save(path := f"{folder}/{model}.net")
    return path


def send_noise(outlet, decoder, pushed, stop):
    """`pushed` maps each sample's timestamp to the moment of its push."""
    clock = liblsl().local_clock
    random, shape = np.random.default_rng(0), (4099, len(decoder.channels))
    is_counts = decoder.preprocessor.kind == "counts"
    noise = random.poisson(1, shape).astype(float) if is_counts else random.normal(0, 20, shape)
    due, index = clock(), 0
    while not stop.wait(max(0, due - clock())):
        pushed[due] = clock()
        outlet.push_sample(noise[index % len(noise)], due)
        due, index = due + 1 / decoder.sfreq, index + 1


def usage(process):
    """Resident megabytes and CPU seconds of a process and its children."""
    family = [process, *process.children(recursive=True)]
    megabytes = sum(member.memory_info().rss for member in family) / 1e6
    return megabytes, sum(sum(member.cpu_times()[:2]) for member in family)


def measure(model, backend, seconds):
    decoder, clock, name = lava_eeg.load(model), liblsl().local_clock, f"benchmark-{os.getpid()}"
    channels = [{"label": label, "unit": "microvolts"} for label in decoder.channels]
    outlet = open_outlet(name, "EEG", sfreq=decoder.sfreq, channels=channels)
    when = ["--every-step"] if decoder.continuous else ["--hop", str(HOP)]
    words = ["stream", model, "--source", name, *when, "--backend", backend, "--local"]
    command = psutil.Popen([sys.executable, "-m", "lava_eeg", *words], stdout=subprocess.PIPE)
    stop, pushed = threading.Event(), {}
    sender = threading.Thread(target=send_noise, args=(outlet, decoder, pushed, stop))
    gc.collect()  # so that no pause of this process counts as delay
    sender.start()
    read, delays, reported, usages = [], [], [], []
    try:
        for line in command.stdout:
            read.append(clock())
            decision = json.loads(line)
            delays.append((read[-1] - pushed[decision["time"]]) * 1e3)
            reported.append(decision["latency_ms"])
            if len(read) % 10 == 1:
                usages.append((read[-1], *usage(command)))
            if read[-1] - read[0] >= seconds:
                break
        else:
            sys.exit("lava-eeg stream ended early.")
    finally:
        command.terminate()
        command.wait()
        stop.set()
        sender.join()
    at, megabytes, cpu = np.array(usages).T
    settled = len(at) // 10
    return {
        "decoder": Path(model).stem,
        "backend": backend,
        "seconds": round(read[-1] - read[0], 1),
        "decisions": len(read),
        "decisions_per_second": round((len(read) - 1) / (read[-1] - read[0]), 2),
        "delay_ms_median": round(np.median(delays), 2),
        "delay_ms_p99": round(np.percentile(delays, 99), 2),
        "delay_ms_max": round(max(delays), 2),
        "reported_latency_ms_median": round(np.median(reported), 2),
        "reported_latency_ms_p99": round(np.percentile(reported, 99), 2),
        "cpu_cores": round((cpu[-1] - cpu[0]) / (at[-1] - at[0]), 3),
        "memory_mb_after_first_tenth": round(megabytes[settled], 1),
        "memory_mb_at_end": round(megabytes[-1], 1),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"of {', '.join(ROWS)} (all)")
    parser.add_argument(
        "--decoder", default="eegmmidb-imagery", metavar="MODEL", help="the cued one"
    )
    parser.add_argument("--no-save", action="store_true", help="only print the figures")
    for row, (*_, seconds) in ROWS.items():
        parser.add_argument(f"--{row}-seconds", type=float, default=seconds, metavar="S")
    args = parser.parse_args()
    seconds = {row: getattr(args, f"{row}_seconds".replace("-", "_")) for row in ROWS}
    if set(args.rows) - set(ROWS) or min(seconds.values()) < 2:
        parser.error(f"the rows are {', '.join(ROWS)}, and each takes at least 2 seconds")
    use_loopback()
    for row in args.rows or ROWS:
        model, backend, _ = ROWS[row]
        with tempfile.TemporaryDirectory() as folder:
            path = args.decoder if model == "cued" else continuous_decoder(model, folder)
            figures = measure(path, backend, seconds[row])
        if args.no_save:
            print(f"{row}: {json.dumps(figures)}")
        else:
            record("live", row, figures)


if __name__ == "__main__":
    main()
