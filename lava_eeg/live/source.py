"""One connection's samples, turned into what a decoder takes."""

import logging

import numpy as np

from lava_eeg.data.channels import canonical_names, match_or_count
from lava_eeg.data.units import typical_std
from lava_eeg.data.windows import check_resampling, same_rate
from lava_eeg.errors import InputError
from lava_eeg.io.events.triggers import Trigger, TriggerLine, is_trigger
from lava_eeg.io.timing.stamps import RESET_SECONDS, two_clocks
from lava_eeg.live import declarations
from lava_eeg.live.messages import Chunk, Connected
from lava_eeg.live.options import StreamOptions
from lava_eeg.live.timeline import Timeline
from lava_eeg.modelfile.decoder_file import DecoderFile

_KEPT_SECONDS = 60.0  # beyond one window, for markers that come late
_OTHER_CLOCK_SECONDS = 3600.0

_log = logging.getLogger(__name__)


class BrokenWindow(Exception):
    """No decision can be made from this window. The message says why."""


def _stim_channel(declared: Connected, names: list[str], options: StreamOptions) -> int | None:
    if options.stim:
        if options.stim not in names:
            raise InputError(
                f"'{declared.stream}' has no channel '{options.stim}' for --stim. "
                f"It has {', '.join(names)}."
            )
        return names.index(options.stim)
    if not (options.markers or options.hop):
        for index, (name, kind) in enumerate(zip(names, declared.types, strict=True)):
            if is_trigger(name, kind):
                _log.info("Taking markers from channel '%s'.", name)
                return index
    return None


def _picks(declared: Connected, names: list[str], wanted: tuple[str, ...]) -> np.ndarray:
    """A trigger channel does not count when channels are matched by their number."""
    rows = [
        row
        for row, (name, kind) in enumerate(zip(names, declared.types, strict=True))
        if name in wanted or not is_trigger(name, kind)
    ]
    given = [names[row] for row in rows]
    spelled = given if set(wanted) <= set(given) else canonical_names(given)
    return np.array(rows)[match_or_count(wanted, spelled)]


class Connection:
    """A window takes samples `start` to `stop`, counted from its onset at the source's rate."""

    def __init__(self, declared: Connected, decoder: DecoderFile, options: StreamOptions) -> None:
        declarations.check_sampled(declared)
        if not decoder.preprocessor.sfreq_known:
            raise InputError(
                "The decoder was trained on trials of no stated rate, so no window can be cut "
                "from a stream for it. Train it again with the rate (--source-sfreq)."
            )
        names = declarations.channel_names(declared, options.channel_names)
        self.sfreq, self._span = declared.sfreq, decoder.preprocessor.span
        self.stim = _stim_channel(declared, names, options)
        self._picks = _picks(declared, names, decoder.channels)
        self._line = TriggerLine(self.sfreq)
        needed = self._span.at(self.sfreq)
        self.start, self.stop = needed.first, needed.stop
        self._is_voltage = decoder.preprocessor.kind == "eeg"
        self._factors = np.ones(len(self._picks))  # to microvolts
        if options.unit or self._is_voltage:
            self._factors = declarations.microvolts(declared, options.unit)[self._picks]
        self._scalings = declarations.scalings(declared)[self._picks, None]
        capacity = self.stop - self.start + max(round(_KEPT_SECONDS * self.sfreq), 1024)
        self.timeline = Timeline(len(self._picks), self.sfreq, capacity)
        self._clock_offset, self._latest = 0.0, -np.inf
        _log.info("Reading '%s': %d channels at %g Hz.", declared.stream, len(names), self.sfreq)
        if not same_rate(self.sfreq, decoder.sfreq):
            check_resampling(decoder.preprocessor.kind, self.sfreq, decoder.sfreq)
            _log.info("Resampling each window to the decoder's %g Hz.", decoder.sfreq)
            self._cut(np.zeros((1, needed.n_samples)))  # builds the resampler before it is due

    def _cut(self, samples: np.ndarray) -> np.ndarray:
        return self._span.cut(samples, -self.start, self.sfreq)

    def append(self, chunk: Chunk) -> None:
        if chunk.times[0] < self._latest - RESET_SECONDS:
            _log.warning("The source's clock went back by %.1f s.", self._latest - chunk.times[0])
            self.timeline.forget()
        self.timeline.append(chunk.values[:, self._picks], chunk.times, chunk.arrival)
        self._clock_offset, self._latest = chunk.clock_offset, chunk.times[-1]

    def triggers(self, chunk: Chunk) -> list[Trigger]:
        """Those on the stim channel. A code that was up before the first sample has no onset."""
        if self.stim is None:
            return []
        return [found for found in self._line.push(chunk.values[:, self.stim]) if found.at > 0]

    def check_clock(self, time: float) -> None:
        now = self._latest + self._clock_offset
        if np.isfinite(now) and abs(time - now) > _OTHER_CLOCK_SECONDS:
            raise BrokenWindow(f"{two_clocks(now, time)}; stamp both streams on the LSL clock")

    def time(self, sample: int) -> float:
        return self.timeline.time(sample) + self._clock_offset

    def has_reached(self, time: float) -> bool:
        return self._latest + self._clock_offset >= time

    def locate(self, time: float, near: float) -> int:
        return self.timeline.locate(time - self._clock_offset, near - self._clock_offset)

    def window(self, onset: int) -> np.ndarray | None:
        """None until it is complete and known to be sound."""
        start, stop, timeline = onset + self.start, onset + self.stop, self.timeline
        if start < timeline.first:
            early = (timeline.first - start) / self.sfreq
            hint = "; do both streams use the LSL clock?" * (early > _KEPT_SECONDS)
            raise BrokenWindow(f"the window begins {early:.1f} s before the samples at hand{hint}")
        if stop > timeline.end:
            return None
        if gaps := [gap for gap in timeline.gaps(start, stop) if start < gap < stop]:
            if not timeline.is_certain(gaps[0]):
                return None
            if 2 * len(gaps) > stop - start:
                raise BrokenWindow(
                    f"the timestamps do not advance in seconds at the declared {self.sfreq:g} Hz"
                )
            raise BrokenWindow("there is a gap in the samples")
        samples = timeline.samples(start, stop) * self._scalings
        if not np.isfinite(samples).all():
            raise BrokenWindow("the samples hold NaN or infinity")
        if self._is_voltage and (samples[:, 1:] == samples[:, :-1]).all():
            raise BrokenWindow("every channel is flat")
        self._infer_unit(samples)
        return self._cut(self._in_microvolts(samples))

    def unbroken(self, start: int, stop: int) -> np.ndarray:
        """These samples for a continuous decoder, rounded as those of a file are."""
        with np.errstate(over="ignore"):
            samples = self.timeline.samples(start, stop) * self._scalings
            return self._in_microvolts(samples).astype(np.float32)

    def knows_unit(self) -> bool:
        """False until there is a second of samples to infer one from, if none was declared."""
        timeline, needed = self.timeline, max(8, round(self.sfreq))
        if np.isnan(self._factors).any():
            if timeline.end - timeline.first < needed:
                return False
            self._infer_unit(timeline.samples(timeline.end - needed, timeline.end) * self._scalings)
        return True

    def _in_microvolts(self, samples: np.ndarray) -> np.ndarray:
        return samples * np.where(np.isnan(self._factors), 1, self._factors)[:, None]

    def _infer_unit(self, samples: np.ndarray) -> None:
        unknown = np.isnan(self._factors)
        if unknown.any() and (spread := typical_std(samples[None, unknown])):
            self._factors[unknown] = declarations.assumed_microvolts(spread)
