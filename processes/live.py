"""Decode sliding windows in real time, in a Lava graph that takes one step per window.

    python processes/live.py [MODEL FILE]

With no arguments, the pretrained decoder gets simulated trials, joined end to end. For a real
Lab Streaming Layer source, `lava-eeg stream --backend lava` runs this same graph.
"""

import sys
import time

import numpy as np
from simulator import decoder_and_trials

from lava_eeg.runtime import run_supervised

HOP = 0.1  # seconds between decisions
DECISIONS = 30


def run_graph(decoder, signal):
    """Return each window's end in seconds, its class number, and the seconds that it took."""
    from lava_eeg import proc  # isort: skip  (before Lava)
    from lava.magma.core.run_conditions import RunSteps

    encoder = proc.SpikeEncoder(decoder, windowed=True)
    network = proc.WindowedNetwork(decoder)
    readout = proc.Readout(decoder, windowed=True)

    encoder.s_out.connect(network.s_in)
    network.s_out.connect(readout.s_in)
    encoder.bypass_out.connect(readout.bypass_in)
    feed = proc.Feed(encoder.window_in)
    tap = proc.Tap(readout.scores_out)

    window_samples = encoder.window_in.shape[1]
    hop_samples = max(1, round(HOP * decoder.sfreq))
    window_ends = range(window_samples, signal.shape[1] + 1, hop_samples)[:DECISIONS]
    encoder.run(RunSteps(1 + len(window_ends), blocking=False), proc.simulator_config())
    feed.send(signal[:, :window_samples])  # the first step compiles the kernels
    tap.receive()

    began = time.perf_counter()
    decisions = []
    for end in window_ends:
        # A live source would have these samples only at this time.
        due = began + (end - window_samples) / decoder.sfreq
        time.sleep(max(0, due - time.perf_counter()))
        feed.send(signal[:, end - window_samples : end])
        scores = tap.receive()
        latency = time.perf_counter() - due
        decisions.append((end / decoder.sfreq, scores.argmax(), latency))
    encoder.wait()
    encoder.stop()
    return decisions


if __name__ == "__main__":
    decoder, trials = decoder_and_trials(sys.argv[1:])
    signal = np.concatenate(decoder.windows(trials), axis=1)
    for end, class_number, latency in run_supervised(run_graph, decoder, signal):
        predicted = decoder.classes[class_number]
        print(f"window ending at {end:.2f} s: {predicted}, {latency * 1e3:.1f} ms later")
