"""The graph of simulator.py on Loihi 2. It needs Intel's extension, and has not run on a chip.

python processes/loihi2.py [MODEL FILE]
"""

import os
import sys

from simulator import decoder_and_trials

from lava_eeg import InputError
from lava_eeg.runtime import Loihi2, run_supervised

# If `lava-eeg verify --backend loihi2` finds spikes early or late, change these.
BOARD = Loihi2(reset_offset=1, output_latency=0)


def run_graph(decoder, windows, board):
    """Return each window's scores, and what the board measured for a decision."""
    from lava_eeg import proc  # isort: skip  (before Lava)
    from lava.magma.core.run_conditions import RunSteps

    timing = proc.Timing.of(
        decoder,
        input_latency=board.reset_offset - 1,
        output_latency=board.output_latency,
        power_of_two=True,  # the chip resets only at such intervals
    )
    encoder = proc.SpikeEncoder(decoder, timing)
    readout = proc.Readout(decoder, timing)
    chip = proc.chip_network(decoder, timing)
    bits = {"num_message_bits": chip.input_message_bits} if chip.input_message_bits else {}
    to_chip = board.input_adapter(chip.inp.shape, **bits)
    from_chip = board.output_adapter(chip.out.shape)

    encoder.s_out.connect(to_chip.inp)
    to_chip.out.connect(chip.inp)
    chip.out.connect(from_chip.inp)
    from_chip.out.connect(readout.s_in)
    encoder.bypass_out.connect(readout.bypass_in)
    feed = proc.Feed(encoder.window_in, capacity=len(windows))
    tap = proc.Tap(readout.scores_out, capacity=len(windows))

    steps = len(windows) * timing.period
    config = board.run_config()
    profiler = board.profiler(config, steps)
    encoder.run(RunSteps(steps, blocking=False), config)
    for window in windows:
        feed.send(window)
    scores = [tap.receive() for _ in windows]
    encoder.wait()
    encoder.stop()
    return scores, board.readings(profiler, len(windows))


if __name__ == "__main__":
    try:
        decoder, trials = decoder_and_trials(sys.argv[1:])
        BOARD.check(decoder)
        if decoder.model == "resonator":
            raise InputError("A resonator needs other wiring. Use 'predict --backend loihi2'.")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    windows = decoder.windows(trials)
    os.environ.update(BOARD.environment())
    all_scores, readings = run_supervised(
        run_graph, decoder, windows, BOARD, stall_seconds=None, stop_seconds=BOARD.stop_seconds
    )
    for index, scores in enumerate(all_scores):
        print(f"trial {index}: {trials.y[index]} decoded as {decoder.classes[scores.argmax()]}")
    print("Measured per decision:", readings or "nothing; this board has no probes")
