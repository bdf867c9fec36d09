"""SSVEP commands without cues: hits, false commands and energy.

python benchmarks/commands.py DATA [ROW ...]

DATA holds ssvep/. Each person's last recording is decoded by a fit to their others. The row
"ladder" is the reference: the same filters on neurons with unary spikes, at their full size.
"""

import argparse
import json
from pathlib import Path
from typing import Any

from _common import RESULTS, record, run_command

SSVEP = (
    "ssvep --continuous --idle rest --events 1=rest,2=13,3=21,4=17 --window 2 5 --unit mV "
    "--split chronological"
)
GIVEN = "--model resonator --set frequencies=13,17,21"
FULL_SIZE = "--set filters=2 --set filter_channels=8 --set harmonics=2 --set decimation=1"
ROWS = {
    "ladder": f"{GIVEN} --set neuron=ladder {FULL_SIZE}",
    "ssvep": GIVEN,
    "ssvep-budget": f"{GIVEN} --budget 0.15",
    "ssvep-auto": "--model auto",
}


def evaluated(words: str, data: Path) -> dict[str, Any]:
    """Run `evaluate`, and keep its figures with each person's hit rate."""
    (result,), seconds, _ = run_command("evaluate", *words.split(), cwd=data)
    result["folds"] = [fold["hit_rate"] for fold in result["folds"]]
    return {"command": f"lava-eeg evaluate {words}", "seconds": seconds, **result}


def ratios_to_ladder(figures: dict[str, Any]) -> dict[str, float]:
    """Divide a row's hits and energy by those of the stored row "ladder", if there is one."""
    path = RESULTS / "commands.json"
    stored = json.loads(path.read_text()) if path.exists() else {}
    if "ladder" not in stored:
        return {}
    return {name: figures[name] / stored["ladder"][name] for name in ("hit_rate", "energy_uj")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    args = parser.parse_args()
    for row in args.rows or ROWS:
        if row not in ROWS:
            parser.error(f"no row is named {row}")
        figures = evaluated(f"{SSVEP} {ROWS[row]}", args.data)
        if row != "ladder":
            figures["ratio_to_ladder"] = ratios_to_ladder(figures)
        record("commands", row, figures)


if __name__ == "__main__":
    main()
