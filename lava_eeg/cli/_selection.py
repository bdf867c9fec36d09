"""The flags for selecting items, and the selections that `predict` adds to its output."""

import argparse
from typing import TYPE_CHECKING

from lava_eeg.cli._prediction import Prediction
from lava_eeg.errors import OptionError, warn

if TYPE_CHECKING:
    from lava_eeg.data.trials import Trials
    from lava_eeg.runtime.decoder import Decoder
    from lava_eeg.runtime.targets import Loihi2

_CSV_COLUMNS = ("file", "onset", "label", "predicted", "sure", "seconds", "n_steps", "n_held")


def add_error_rate(parser: argparse.ArgumentParser, *, trains: bool) -> None:
    """Add --error-rate, to a command that `trains` decoders or to one that runs them."""
    purpose = "select at this share of wrong selections (default: the one it was trained with)"
    if trains:
        purpose = (
            "select a speller's item from its flashes, or a class before the window ends, once so "
            "sure that this share of selections is wrong, as 0.05"
        )
    parser.add_argument("--error-rate", type=float, metavar="SHARE", help=purpose)


def add_speller_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say what a speller's markers mean."""
    add = parser.add_argument_group("spellers, with markers such as row:1 or flash:A").add_argument
    add("--matrix", metavar="ABC/DEF", help="the rows of items; words need spaces between them")
    add(
        "--speller-codes",
        metavar="RANGE=KIND,...",
        help="for numeric markers, as 1-6=row,7-12=column,101-136=select",
    )


def refuse_error_rate(args: argparse.Namespace) -> None:
    """Refuse --error-rate, where the decoder is a continuous one."""
    if args.error_rate is not None:
        raise OptionError("error_rate", "is for cued decoders, not continuous ones. Leave it out.")


def with_selections(
    prediction: Prediction,
    decoder: "Decoder",
    trials: "Trials",
    error_rate: float | None,
    backend: "str | Loihi2",
) -> Prediction:
    """Add the selections to a prediction, if the decoder makes any. They become its rows."""
    from lava_eeg.data.speller import target_index
    from lava_eeg.report.text.selection import attempts_table, selections_summary
    from lava_eeg.runtime.selecting import has_rule
    from lava_eeg.tasks.selections import has_item_codes

    if error_rate is None and not has_rule(decoder):
        if has_item_codes(trials):
            warn("This decoder scores single flashes. To select items, train it with --error-rate.")
        return prediction
    lacks_items = target_index(decoder.classes) is not None and not has_item_codes(trials)
    if error_rate is None and lacks_items:
        warn("These flashes do not say which items they lit, so each is only scored by itself.")
        return prediction

    selections = decoder.select(trials, error_rate=error_rate, backend=backend)
    record = selections.to_json()
    rows: list[list[object]] = [[*_CSV_COLUMNS, *(f"score_{item}" for item in selections.items)]]
    for attempt in record["attempts"]:
        cells = {**attempt, "sure": int(attempt["sure"])}
        rows.append([*(cells[column] for column in _CSV_COLUMNS), *attempt["scores"].values()])
    return Prediction(
        result={**prediction.result, "selection": record},
        csv_rows=rows,
        table=attempts_table(record),
        summary=f"Single whole windows: {prediction.summary}\n{selections_summary(record)}",
    )
