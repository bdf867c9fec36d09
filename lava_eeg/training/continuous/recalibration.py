"""Calibrate a tracker to another day's recordings. Only fine-tuning needs torch."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.recording import Recording
from lava_eeg.errors import InputError, warn
from lava_eeg.models.folding import refolded
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.tasks import Targets
from lava_eeg.tasks.targets import TrackedRecording
from lava_eeg.training.continuous.steps import cleaned, prepare_calibration
from lava_eeg.training.provenance import calibrated_provenance

_POOR_SHARE = 0.5  # of the R2 in validation, below which a calibration has not worked
_POOR_R2 = 0.1


def _r2(decoder: ContinuousDecoder, recordings: Sequence[Recording]) -> float | None:
    """Score a tracker on recordings, or return None if they have none of its targets."""
    assert isinstance(decoder.task, Targets)
    tracked = []
    for recording in recordings:
        truth = recording.truth(decoder.outputs)
        if np.isfinite(truth).any():
            with decoder.stream() as stream:
                outputs = []
                for follows_break, chunk in recording.chunks():
                    if follows_break:
                        stream.gap()
                    outputs.append(stream.push(chunk))
            samples = np.concatenate([output.samples for output in outputs])
            values = np.concatenate([output.values for output in outputs])
            tracked.append(TrackedRecording(truth[samples], values, recording.subject))
    return decoder.task.score_recordings(tracked)["r2"] if tracked else None


def _warn_of_outcome(decoder: ContinuousDecoder, before: float | None, after: float | None) -> None:
    """Warn if standardising the channels did not restore the tracker, or if nobody can tell."""
    advice = f"Calibrate with {spell('fine_tune')} on a recording with targets."
    if before is None or after is None:
        warn(
            "The channels are standardised anew, but without targets nothing shows whether the "
            f"tracker works: a change of tuning is neither seen nor corrected. {advice}"
        )
        return
    validated = (decoder.provenance.get("validation") or {}).get("r2") or 0
    if after < max(_POOR_R2, _POOR_SHARE * validated):
        warn(
            f"On this recording R2 is {after:.2f} after calibration, and was {before:.2f} before, "
            f"so standardising the channels is not enough. {advice}"
        )


def _check_targets(decoder: ContinuousDecoder, recordings: Sequence[Recording]) -> None:
    for name in decoder.outputs:
        if not any(name in recording.targets for recording in recordings):
            raise InputError(
                f"Fine-tuning needs the target '{name}', which the recordings lack. Give some "
                f"that have it, or leave out {spell('fine_tune')}."
            )


def calibrate_tracker(
    decoder: ContinuousDecoder, recordings: Sequence[Recording], epochs: int, seed: int
) -> ContinuousDecoder:
    """Standardise a tracker's channels for some recordings, and fine-tune it for `epochs`.

    The last entry of ``provenance["calibrations"]`` says what was left out as artefacts. Without
    fine-tuning, its `r2_before` and `r2` are the scores on the recordings, which are None if those
    have no targets.
    """
    assert isinstance(decoder.task, Targets)
    if epochs:
        _check_targets(decoder, recordings)
    provenance = calibrated_provenance(decoder, recordings, epochs)
    recordings, left_out = cleaned(recordings, decoder.preprocessor.settings)
    record = provenance["calibrations"][-1]
    record["left_out"] = left_out

    stride = decoder.network.samples_per_step
    prepared = prepare_calibration(recordings, decoder.preprocessor, decoder.task, stride)
    preprocessor = replace(
        decoder.preprocessor,
        mean=prepared.preprocessor.mean,
        std=prepared.preprocessor.std,
        amplitude=prepared.preprocessor.amplitude,
        covariance=prepared.preprocessor.covariance,
        front_end=prepared.preprocessor.front_end,
    )
    changes: dict[str, Any] = {"preprocessor": preprocessor, "provenance": provenance}
    if prepared.scaling.is_for_counts:
        network, state = refolded(decoder.network, decoder.trained_state(), prepared.scaling)
        changes.update(network=network, trained=state)
    standardised = ContinuousDecoder(decoder.revised(**changes))
    if epochs:
        from lava_eeg.training.continuous.tracking import fine_tune_tracker

        return fine_tune_tracker(standardised, prepared, epochs, seed)

    record["r2_before"] = _r2(decoder, recordings)
    record["r2"] = _r2(standardised, recordings)
    _warn_of_outcome(decoder, record["r2_before"], record["r2"])
    return ContinuousDecoder(decoder.revised(**changes))
