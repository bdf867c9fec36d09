"""Time and memory of reading 8 and 80 subjects, each in a fresh interpreter.

python benchmarks/reading.py RUN.edf

Every subject is three copies of this one eegmmidb run.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from _common import record, run_python

PROGRAM = """
import sys, lava_eeg
channels = None if sys.argv[2] == "all" else sys.argv[2]
trials = lava_eeg.read_trials(sys.argv[1], events="T1,T2", window=(0, 3), channels=channels)
print([len(trials), trials.X.nbytes / 2**20])
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, metavar="RUN.edf")
    run = parser.parse_args().run
    with tempfile.TemporaryDirectory() as folder:
        for n_subjects in (8, 80):
            for subject in range(1, n_subjects + 1):
                for number in (4, 8, 12):
                    shutil.copyfile(run, Path(folder, f"S{subject:03d}R{number:02d}.edf"))
            for channels in ("all", "eyes"):
                (n_trials, kept), seconds, peak = run_python("-c", PROGRAM, folder, channels)
                figures = {"trials": n_trials, "kept_mb": kept, "peak_mb": peak, "seconds": seconds}
                record("reading", f"{n_subjects}-subjects-{channels}", figures)


if __name__ == "__main__":
    main()
