"""Store one connection's samples, and cut from them what a decoder takes."""

import logging

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.channels import canonical_names
from lava_eeg.data.channels.kept import match_kept
from lava_eeg.data.checks import listing
from lava_eeg.data.units import typical_std
from lava_eeg.data.windows import check_resampling, same_rate
from lava_eeg.errors import InputError
from lava_eeg.io.events.triggers import TriggerLine, is_trigger
from lava_eeg.io.timing.stamps import RESET_SECONDS, describe_clock_mismatch
from lava_eeg.live import declarations
from lava_eeg.live.markers import LiveMarker
from lava_eeg.live.messages import Chunk, Connected
from lava_eeg.live.options import StreamOptions
from lava_eeg.live.timeline import MIN_CAPACITY, Timeline
from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.runtime.looks import mirror_forward

_KEPT_SECONDS = 60.0  # beyond one window, for markers that come late
_OTHER_CLOCK_SECONDS = 3600.0  # between a marker and the samples, beyond which they share no clock

_log = logging.getLogger(__name__)


class BrokenWindow(Exception):
    """No decision can be made from this window. The message says why."""


def _stim_column(declared: Connected, names: list[str], options: StreamOptions) -> int | None:
    """Find the channel that carries markers, if there is one.

    It is the one that the options name. If they give no other way to time decisions, it is the
    first that looks like a trigger channel.
    """
    if options.stim:
        if options.stim not in names:
            raise InputError(
                f"'{declared.stream}' has no channel '{options.stim}' for {spell('stim')}. "
                f"It has {', '.join(names)}."
            )
        return names.index(options.stim)
    if options.markers or options.hop:
        return None
    for column, name in enumerate(names):
        if is_trigger(name, declared.types[column]):
            _log.info("Taking markers from channel '%s'.", name)
            return column
    return None


def _signal_columns(declared: Connected, names: list[str], decoder: DecoderFile) -> np.ndarray:
    """Find the source's channel for each of the decoder's channels."""
    wanted = decoder.channels
    # A trigger channel must not count where channels are matched by their number.
    columns = []
    for column, name in enumerate(names):
        if name in wanted or not is_trigger(name, declared.types[column]):
            columns.append(column)
    candidates = [names[column] for column in columns]
    matches_exactly = set(wanted) <= set(candidates)
    available = candidates if matches_exactly else canonical_names(candidates)
    matches = match_kept(wanted, decoder.preprocessor.trained_layout.channels, available)
    return np.array(columns)[matches]


class Connection:
    """The recent samples of one connection to a source, in a decoder's channels.

    A window runs from sample `window_start` to `window_stop`, counted from its onset at the
    source's rate. Times that are taken and returned are on this machine's LSL clock.
    """

    def __init__(self, declared: Connected, decoder: DecoderFile, options: StreamOptions) -> None:
        preprocessor = decoder.preprocessor
        declarations.check_sampled(declared)
        if not preprocessor.sfreq_known:
            raise InputError(
                "The decoder was trained on trials of no stated rate, so no window can be cut "
                f"from a stream for it. Train it again with the rate ({spell('source_sfreq')})."
            )
        self.sfreq = declared.sfreq

        names = declarations.channel_names(declared, options.channel_names)
        self._stim_column = _stim_column(declared, names, options)
        self._stim_line = TriggerLine(self.sfreq)
        self._columns = _signal_columns(declared, names, decoder)

        self._channels = decoder.channels
        self._is_voltage = preprocessor.kind == "eeg"
        self._scaling = declarations.scaling_factors(declared)[self._columns, None]
        self._microvolt_factors = np.ones(len(self._columns))  # NaN while a unit is unknown
        if options.unit or self._is_voltage:
            all_factors = declarations.microvolt_factors(declared, options.unit)
            self._microvolt_factors = all_factors[self._columns]

        self._span = preprocessor.span
        source_span = self._span.at(self.sfreq)
        self.window_start = source_span.first
        self.window_stop = source_span.stop
        n_spare = max(round(_KEPT_SECONDS * self.sfreq), MIN_CAPACITY)
        self.timeline = Timeline(len(self._columns), self.sfreq, source_span.n_samples + n_spare)
        self._clock_offset = 0.0
        self._latest_stamp = -np.inf  # on the source's clock, as the timeline's are

        _log.info("Reading '%s': %d channels at %g Hz.", declared.stream, len(names), self.sfreq)
        if not same_rate(self.sfreq, decoder.sfreq):
            check_resampling(preprocessor.kind, self.sfreq, decoder.sfreq)
            _log.info("Resampling each window to the decoder's %g Hz.", decoder.sfreq)
            self._resample(np.zeros((1, source_span.n_samples)))  # builds the resampler in advance

    @property
    def has_stim_channel(self) -> bool:
        """Whether markers are taken from one of the source's channels."""
        return self._stim_column is not None

    def append(self, chunk: Chunk) -> None:
        """Store the next samples. If the source's clock went back, forget the earlier ones."""
        first_stamp = chunk.times[0]
        if first_stamp < self._latest_stamp - RESET_SECONDS:
            _log.warning(
                "The source's clock went back by %.1f s.", self._latest_stamp - first_stamp
            )
            self.timeline.forget()
        self.timeline.append(chunk.values[:, self._columns], chunk.times, chunk.arrival)
        self._clock_offset = chunk.clock_offset
        self._latest_stamp = chunk.times[-1]

    def stim_markers(self, chunk: Chunk) -> list[LiveMarker]:
        """Read the markers on the stim channel of the chunk that has just been appended."""
        if self._stim_column is None:
            return []
        markers = []
        for trigger in self._stim_line.push(chunk.values[:, self._stim_column]):
            onset = trigger.at
            if onset > 0:  # a code that was up before the first sample has no onset
                time = self.time(onset)
                markers.append(LiveMarker(trigger.name, trigger.raw, time, chunk.arrival, onset))
        return markers

    def check_same_clock(self, marker_time: float) -> None:
        """Raise BrokenWindow if a marker is so far from the samples that its clock is another."""
        sample_time = self._latest_stamp + self._clock_offset
        if np.isfinite(sample_time) and abs(marker_time - sample_time) > _OTHER_CLOCK_SECONDS:
            problem = describe_clock_mismatch(sample_time, marker_time)
            raise BrokenWindow(f"{problem}; stamp both streams on the LSL clock")

    def time(self, sample: int) -> float:
        """Return the time at which the sample of this number was taken."""
        return self.timeline.time(sample) + self._clock_offset

    def has_reached(self, time: float) -> bool:
        """Tell whether the samples up to this time have come."""
        return self._latest_stamp + self._clock_offset >= time

    def locate(self, time: float, near: float) -> int:
        """Find the number of the sample at `time`, along the unbroken stretch around `near`."""
        return self.timeline.locate(time - self._clock_offset, near - self._clock_offset)

    def window(self, onset: int, n_missing: int = 0) -> np.ndarray | None:
        """Cut the decoder's raw window at the sample `onset`, in microvolts and at its rate.

        The result is None while samples are still to come, or a gap is only suspected. A window
        that will never be usable raises BrokenWindow. Its last `n_missing` samples are not waited
        for, but filled in by `mirror_forward`.
        """
        start = onset + self.window_start
        stop = onset + self.window_stop - n_missing
        if not self._is_complete(start, stop):
            return None
        samples = self._scaled_samples(start, stop)
        is_invalid = ~np.isfinite(samples).all(axis=1)
        if is_invalid.all():
            raise BrokenWindow("the samples hold NaN or infinity")
        if is_invalid.any():
            names = [self._channels[row] for row in np.flatnonzero(is_invalid)]
            raise BrokenWindow(f"the samples hold NaN or infinity in {listing(names)}")
        if self._is_voltage and (samples[:, 1:] == samples[:, :-1]).all():
            raise BrokenWindow("every channel is flat")
        self._guess_unit(samples)
        if n_missing:
            samples = mirror_forward(samples, n_missing)
        return self._resample(self._to_microvolts(samples))

    def _is_complete(self, start: int, stop: int) -> bool:
        """Tell whether these samples have all come, and raise BrokenWindow if they never will."""
        timeline = self.timeline
        if start < timeline.first:
            seconds_early = (timeline.first - start) / self.sfreq
            problem = f"the window begins {seconds_early:.1f} s before the samples at hand"
            if seconds_early > _KEPT_SECONDS:
                problem += "; do both streams use the LSL clock?"
            raise BrokenWindow(problem)
        if stop > timeline.end:
            return False

        gaps = [gap for gap in timeline.gaps(start, stop) if start < gap < stop]
        if not gaps:
            return True
        if not timeline.is_certain(gaps[0]):
            return False
        if 2 * len(gaps) > stop - start:
            raise BrokenWindow(
                f"the timestamps do not advance in seconds at the declared {self.sfreq:g} Hz"
            )
        raise BrokenWindow("there is a gap in the samples")

    def microvolts(self, start: int, stop: int) -> np.ndarray:
        """Return samples unchecked, as (n_channels, stop - start), in float32 as a file's are."""
        with np.errstate(over="ignore"):
            return self._to_microvolts(self._scaled_samples(start, stop)).astype(np.float32)

    def resolve_unit(self) -> bool:
        """Guess any undeclared unit from the last second, or return False until there is one."""
        if not np.isnan(self._microvolt_factors).any():
            return True
        n_needed = max(8, round(self.sfreq))
        end = self.timeline.end
        if end - self.timeline.first < n_needed:
            return False
        self._guess_unit(self._scaled_samples(end - n_needed, end))
        return True

    def _guess_unit(self, samples: np.ndarray) -> None:
        """Guess the unit of the channels that have none, unless these samples of them are flat."""
        is_unknown = np.isnan(self._microvolt_factors)
        if not is_unknown.any():
            return
        std = typical_std(samples[None, is_unknown])
        if std:
            self._microvolt_factors[is_unknown] = declarations.guess_microvolt_factor(std)

    def _scaled_samples(self, start: int, stop: int) -> np.ndarray:
        """Return stored samples in the source's unit, as (n_channels, stop - start)."""
        return self.timeline.samples(start, stop) * self._scaling

    def _to_microvolts(self, samples: np.ndarray) -> np.ndarray:
        """Convert samples to microvolts. A channel whose unit is still unknown stays as it is."""
        factors = np.where(np.isnan(self._microvolt_factors), 1, self._microvolt_factors)
        return samples * factors[:, None]

    def _resample(self, window: np.ndarray) -> np.ndarray:
        """Bring a window from the source's rate to the decoder's, as float32."""
        return self._span.cut(window, -self.window_start, self.sfreq)
