"""The whole loop with a simulated person in a simulated headset: record, train and stream.

    python processes/headset.py          # all three steps, in a temporary folder
    python processes/headset.py cued     # only the person, who follows `lava-eeg record --cues`
    python processes/headset.py free     # only the person, who looks at the lights unprompted

The person is the LSL stream "simulated", which is looked for at 127.0.0.1 only. Ctrl-C ends it.
"""

import argparse
import contextlib
import tempfile
import threading
from pathlib import Path

import lava_eeg
from lava_eeg import live

CUES = ["13Hz", "17Hz", "rest"]


def whole_loop(speed):
    """Record a cued run, train a decoder of commands on it, and decode the person live."""
    with tempfile.TemporaryDirectory() as folder:
        with live.simulated_headset(speed=speed):
            recorded = live.record("simulated", Path(folder, "run_raw.fif"), cues=CUES, trials=6)
        print(f"recorded {recorded.seconds:.0f} simulated seconds with the cues {recorded.cues}")
        decoder = lava_eeg.train_continuous(recorded.out, idle="rest")

    with live.simulated_headset("free", intentions=CUES, speed=speed):
        for command in live.stream(decoder, "free", markers="free-markers", duration=45 / speed):
            seconds = command.sample / decoder.sfreq
            print(f"{seconds:4.1f} s: {command.predicted} while the person meant {command.label}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("person", nargs="?", choices=("cued", "free"))
    parser.add_argument("--speed", type=float, help="times real time (1; for all three steps, 6)")
    args = parser.parse_args()
    live.use_loopback()
    if args.person is None:
        whole_loop(args.speed or 6)
    else:
        intentions = CUES if args.person == "free" else None
        headset = live.simulated_headset(intentions=intentions, speed=args.speed or 1)
        with contextlib.suppress(KeyboardInterrupt), headset:
            threading.Event().wait()
