"""Wire a decoder into a Lava graph of your own, and run it on the CPU simulator.

    python processes/simulator.py [MODEL FILE]

With no arguments, the pretrained decoder gets simulated trials.
"""

import sys

import lava_eeg
from lava_eeg.runtime import run_supervised


def run_graph(decoder, windows):
    """Wire the encoder, the chip's network and the readout, and return each window's scores."""
    from lava_eeg import proc  # isort: skip  (before Lava)
    from lava.magma.core.run_conditions import RunSteps

    timing = proc.Timing.of(decoder)
    encoder = proc.SpikeEncoder(decoder, timing)
    chip = proc.chip_network(decoder, timing)  # a stock netx.hdf5.Network
    readout = proc.Readout(decoder, timing)

    encoder.s_out.connect(chip.inp)
    chip.readout_port.connect(readout.s_in)
    encoder.bypass_out.connect(readout.bypass_in)  # used by models with a residual or fusion
    feed = proc.Feed(encoder.window_in)
    tap = proc.Tap(readout.scores_out)

    encoder.run(RunSteps(len(windows) * timing.period, blocking=False), proc.simulator_config())
    scores = []
    for window in windows:
        feed.send(window)
        scores.append(tap.receive())
    encoder.wait()
    encoder.stop()
    return scores


def decoder_and_trials(arguments):
    """Load the decoder and eight trials that the arguments name, or else simulate the trials."""
    if not arguments:
        print("The trials are simulated.")
        decoder = lava_eeg.load("eegmmidb-imagery-motor")
        trials = lava_eeg.simulate_trials(
            n_subjects=1,
            n_trials=8,
            sfreq=decoder.sfreq,
            duration=decoder.window[1],
            channels=decoder.channels,
        )
        return decoder, trials
    model, *files = arguments
    decoder = lava_eeg.load(model)
    trials = lava_eeg.read_trials(files, events=decoder.preprocessor.events, window=decoder.window)
    return decoder, trials[:8]


if __name__ == "__main__":
    decoder, trials = decoder_and_trials(sys.argv[1:])
    # Supervision turns Lava's hangs into errors, and cleans up after Ctrl-C.
    all_scores = run_supervised(run_graph, decoder, decoder.windows(trials))
    for index, scores in enumerate(all_scores):
        print(f"trial {index}: {trials.y[index]} decoded as {decoder.classes[scores.argmax()]}")
