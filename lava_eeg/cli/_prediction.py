"""What `predict` has in common for cued and continuous decoders."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from lava_eeg.modelfile.decoder_file import DecoderFile
    from lava_eeg.report.text.parts import Table

# The first columns of the CSV file, by the kind of task. They also mark a file as one of these.
CSV_COLUMNS = {
    "classes": ("file", "onset", "label", "predicted"),
    "commands": ("file", "time", "predicted", "probability"),
    "targets": ("file", "time", "settled"),
}


class Prediction(NamedTuple):
    """A decoder's output on some data, in each form that the command writes."""

    result: dict[str, Any]  # for JSON
    csv_rows: Iterable[Sequence[object]]  # with the header
    table: "Table"
    summary: str


class Overlap(NamedTuple):
    """How much of the data a decoder was trained on."""

    n_trained_on: int  # trials, or recordings
    notice: str | None  # also set if the data only calibrated it, or if there is no telling


def find_overlap(decoder: "DecoderFile", data: Any) -> Overlap:
    """Search trials or recordings for the decoder's training data."""
    from lava_eeg.training.fingerprints import seen_in_training, training_overlap_notice

    seen = seen_in_training(decoder, data)
    if seen.complete and not seen:  # so new data, the usual case, is searched only once
        return Overlap(0, None)
    return Overlap(seen.labelled, training_overlap_notice(decoder, data))
