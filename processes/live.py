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
    from lava_eeg import proc  # isort: skip  (before Lava)
    from lava.magma.core.run_conditions import RunSteps

    encoder = proc.SpikeEncoder(decoder, windowed=True)
    network = proc.WindowedNetwork(decoder)
    readout = proc.Readout(decoder, windowed=True)

    encoder.s_out.connect(network.s_in)
    network.s_out.connect(readout.s_in)
    encoder.bypass_out.connect(readout.bypass_in)
    feed, tap = proc.Feed(encoder.window_in), proc.Tap(readout.scores_out)

    length, hop = encoder.window_in.shape[1], max(1, round(HOP * decoder.sfreq))
    ends = range(length, signal.shape[1] + 1, hop)[:DECISIONS]
    encoder.run(RunSteps(1 + len(ends), blocking=False), proc.simulator_config())
    feed.send(signal[:, :length])  # the first step compiles the kernels
    tap.receive()

    began, decisions = time.perf_counter(), []
    for end in ends:
        due = began + (end - length) / decoder.sfreq  # when a live source would have these samples
        time.sleep(max(0, due - time.perf_counter()))
        feed.send(signal[:, end - length : end])
        scores = tap.receive()
        decisions.append((end / decoder.sfreq, scores.argmax(), time.perf_counter() - due))
    encoder.wait()
    encoder.stop()
    return decisions


if __name__ == "__main__":
    decoder, trials = decoder_and_trials(sys.argv[1:])
    signal = np.concatenate(decoder.windows(trials), axis=1)
    for end, best, latency in run_supervised(run_graph, decoder, signal):
        print(
            f"window ending at {end:.2f} s: {decoder.classes[best]}, {latency * 1e3:.1f} ms later"
        )
