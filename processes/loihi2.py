"""A decoder's graph on Loihi 2, by hand. It needs Intel's extension, and has not run on a chip.

    python processes/loihi2.py [MODEL FILE]

A cued decoder gets the graph of simulator.py, with adapters. A continuous one gets its chip layer
between the host's stages, for the first seconds of the file.
"""

import os
import sys

import numpy as np
from simulator import decoder_and_trials

import lava_eeg
from lava_eeg.runtime import Loihi2, run_supervised

# If `lava-eeg verify --backend loihi2` finds spikes early or late, change these.
BOARD = Loihi2(reset_offset=1, output_latency=0)
CONTINUOUS_STEPS = 512


def with_adapters(decoder, board, timing=None):
    """Load the chip's network, and return it with the ports by which the host reaches it."""
    from lava_eeg import proc

    input_bits = board.input_bits(decoder)
    chip = proc.chip_network(decoder, timing, input_bits=input_bits, reset_resonators=False)
    to_chip = board.adapter_into(chip)
    from_chip = board.adapter_out_of(chip)
    to_chip.out.connect(chip.inp)
    chip.out.connect(from_chip.inp)
    return chip, to_chip.inp, from_chip.out


def run_cued(decoder, windows, board):
    """Give each window a run of one period, and return their scores."""
    from lava_eeg import proc  # isort: skip  (before Lava)
    from lava.magma.core.run_conditions import RunSteps

    timing = board.timing(decoder)
    chip, chip_in, chip_out = with_adapters(decoder, board, timing)
    encoder = proc.SpikeEncoder(decoder, timing)
    readout = proc.Readout(decoder, timing)
    encoder.s_out.connect(chip_in)
    chip_out.connect(readout.s_in)
    encoder.bypass_out.connect(readout.bypass_in)
    feed = proc.Feed(encoder.window_in)
    tap = proc.Tap(readout.scores_out)

    config = board.run_config_for(chip)  # refuses a part of `chip` that would run on the CPU
    neurons = chip.layers[0].neuron
    scores = []
    for window in windows:
        encoder.run(RunSteps(timing.period, blocking=False), config)
        feed.send(window)
        scores.append(tap.receive())
        encoder.wait()
        if type(neurons).__name__ == "RFZero":  # it has no reset, and would ring on
            neurons.u.set(np.zeros(neurons.u.shape))
            neurons.v.set(np.zeros(neurons.v.shape))
    encoder.stop()
    return scores


def run_continuous(decoder, chip_input, board):
    """Send the chip integers (steps, lines) in two bounded runs, and return its spikes."""
    from lava_eeg import proc  # isort: skip  (before Lava)
    from lava.magma.core.run_conditions import RunSteps

    chip, chip_in, chip_out = with_adapters(decoder, board)
    relay = proc.Relay(chip_in.shape)
    relay.s_out.connect(chip_in)
    feed = proc.Feed(relay.s_in)
    tap = proc.Tap(chip_out)
    config = board.run_config_for(chip)
    spikes = []

    def run(steps):
        relay.run(RunSteps(len(steps), blocking=False), config)
        for values in steps:
            feed.send(values)
            spikes.append(tap.receive())
        relay.wait()

    # The last spikes come out `lag` steps after the last input.
    steps = np.pad(chip_input, [(0, board.lag), (0, 0)]).astype(np.int32)
    # Without their bias, CUBA neurons stay at rest until the first input reaches them.
    bias = getattr(chip.layers[0].neuron, "bias_mant", None)
    if bias is not None:
        trained_bias = bias.init
        bias.init = np.zeros_like(trained_bias)
    run(steps[: board.reset_offset])
    if bias is not None:
        bias.set(trained_bias)
    run(steps[board.reset_offset :])
    relay.stop()
    return np.array(spikes[board.lag :])


def on_board(function, decoder, data, board):
    """Call one of the functions above under supervision, which frees the board after Ctrl-C."""
    board.check(decoder)
    os.environ.update(board.environment())
    return run_supervised(
        function, decoder, data, board, stall_seconds=None, stop_seconds=board.stop_seconds
    )


def show_continuous(decoder, path, board):
    chip_input = decoder.encode_recording(path)[0, :CONTINUOUS_STEPS]
    spikes = on_board(run_continuous, decoder, chip_input, board)
    (values,) = decoder.decode_spikes(spikes[None])
    for index, row in enumerate(values):
        outputs = [f"{name} {value:.4g}" for name, value in zip(decoder.outputs, row, strict=True)]
        print(f"step {index}: {', '.join(outputs)}")


def show_cued(decoder, trials, board):
    all_scores = on_board(run_cued, decoder, decoder.windows(trials), board)
    for index, scores in enumerate(all_scores):
        print(f"trial {index}: {trials.y[index]} decoded as {decoder.classes[scores.argmax()]}")


def main(arguments, board):
    if len(arguments) == 2:
        decoder = lava_eeg.load(arguments[0])
        if decoder.continuous:
            show_continuous(decoder, arguments[1], board)
            return
    show_cued(*decoder_and_trials(arguments), board)


if __name__ == "__main__":
    try:
        main(sys.argv[1:], BOARD)
    except lava_eeg.InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
