"""XDF, as LabRecorder writes it: one signal stream, and each stream of markers as a source."""

import gzip
import io
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg._lazy import import_extra
from lava_eeg.data.channels import canonical_names, placeholder_names
from lava_eeg.data.checks import MAX_VALUES, listing
from lava_eeg.errors import InputError, warn
from lava_eeg.io.events.triggers import is_trigger, triggers_in
from lava_eeg.io.lsl_conventions import (
    OTHER_SENSOR,
    MarkerStream,
    declared_microvolts,
    declared_scaling,
    signal_rank,
)
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Continuous, Marker, Source
from lava_eeg.io.timing.clock import Clock, clock_of
from lava_eeg.io.timing.stamps import resets_in
from lava_eeg.io.timing.xdf_clocks import synchronised

_SIGNAL_TYPES = ("", "eeg", "ecog", "seeg", "signal")
_SLOWEST_PORT = 20.0  # Hz; a slower stream has a sample for each marker
_SPARSE = 0.1  # of the samples that its rate promises, below which a stream is irregular


def _field(node: Any, *keys: str) -> Any:
    """pyxdf wraps every XML element in a list, and any may be absent."""
    for key in keys:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node or ""


@dataclass(eq=False)
class _Stream:
    name: str
    kind: str
    sfreq: float
    is_text: bool
    info: Any
    values: Any  # (n, n_chans)
    times: np.ndarray  # on the recorder's clock

    def described(self, *keys: str) -> list[str]:
        count = int(_field(self.info, "channel_count"))
        channels = (_field(self.info, "desc", "channels") or {}).get("channel") or []
        channels = channels if len(channels) == count else [{}] * count
        return [next(filter(None, (_field(c, key) for key in keys)), "").strip() for c in channels]

    @property
    def is_sampled(self) -> bool:
        """Programs declare a rate for their markers, too."""
        if self.is_text or not self.sfreq > 0 or len(self.times) < 2:
            return False
        steps = np.diff(self.times)
        return bool(np.mean(steps * self.sfreq * _SPARSE < 1) > 0.75)

    @property
    def rank(self) -> int:
        return signal_rank(self.kind, self.sfreq * self.is_sampled, self.is_text)


def _whole_chunks(path: Path) -> str | io.BytesIO:
    """pyxdf reads on after damage, and would return part of a recording as the whole."""
    with gzip.open(path) if path.suffix.lower() == ".xdfz" else path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise InputError("It does not start as XDF files do. Export it again.")
        while width := file.read(1):
            start, length = file.tell() - 1, int.from_bytes(file.read(width[0]), "little")
            if width[0] not in (1, 4, 8) or length > 4 * MAX_VALUES:
                raise InputError("It is damaged within a chunk. Copy or export it again.")
            file.seek(max(length - 1, 0), 1)
            if not file.read(1):
                file.seek(0)
                return io.BytesIO(file.read(start))
    return str(path)


def _streams(path: Path) -> list[_Stream]:
    pyxdf, readable = import_extra("pyxdf", "xdf", "Reading XDF"), _whole_chunks(path)
    loaded, _ = pyxdf.load_xdf(readable, synchronize_clocks=False, dejitter_timestamps=False)
    streams = []
    for each in (each for each in loaded if len(each["time_stamps"])):
        info, offsets = each["info"], [np.array(each[k]) for k in ("clock_times", "clock_values")]
        described = (
            _field(info, "name"),
            _field(info, "type"),
            float(_field(info, "nominal_srate")),
        )
        times = synchronised(np.array(each["time_stamps"], float), *offsets)
        is_text = _field(info, "channel_format") == "string"
        streams.append(_Stream(*described, is_text, info, each["time_series"], times))
    if not isinstance(readable, str):
        if not any(stream.is_sampled for stream in streams):
            raise InputError("It is truncated before its first samples. Copy or export it again.")
        warn(f"{path.name} is cut short within a chunk. What is there is read.")
    return streams


def _signal_stream(streams: list[_Stream], options: ReadingOptions) -> _Stream:
    sampled = [stream for stream in streams if stream.rank <= OTHER_SENSOR]
    if not sampled:
        raise InputError("It has no stream of regular samples. Record it again with the EEG.")
    spellings = {
        s: (s.name, f"{s.name} ({s.kind})", _field(s.info, "source_id"), s.kind) for s in sampled
    }
    fitting = [s for s in sampled if options.stream in spellings[s]]
    if not fitting and not options.insists_on("stream"):
        fitting = sampled
        if options.stream:
            warn(f"There is no stream {options.stream!r}, which the decoder was trained on.")
    best = [stream for stream in fitting if stream.rank == min(s.rank for s in fitting)]
    if len(best) != 1:
        uses = Counter(stream.name for stream in sampled)
        names = (
            s.name if uses[s.name] == 1 else spellings[s][2] or spellings[s][1] for s in sampled
        )
        raise InputError(
            f"Its signal streams are {listing(map(repr, names))}. Choose one with --stream."
        )
    return best[0]


def _said(stream: _Stream) -> list[tuple[float, str, str, float]]:
    """Each marker's time, name, other name and duration."""
    if stream.is_sampled and stream.sfreq >= _SLOWEST_PORT and stream.values.shape[1] == 1:
        found = triggers_in(stream.values[:, 0], stream.sfreq)
        return [(stream.times[at], name, raw, n / stream.sfreq) for at, name, n, raw in found]
    reader = MarkerStream(stream.described("label", "name"), stream.sfreq)
    samples = zip(stream.values, stream.times.tolist(), strict=True)
    return [(time, *names, 0) for values, time in samples if (names := reader.read(values, time))]


def _add_markers(source: Continuous, streams: list[_Stream], clock: Clock) -> None:
    seen: Counter[str] = Counter()
    for stream in sorted(streams, key=lambda stream: stream.name):
        if stream.rank <= OTHER_SENSOR or not (said := _said(stream)):
            continue
        seen[stream.name] += 1
        origin = (stream.name or "markers") + f" {seen[stream.name]}" * (seen[stream.name] > 1)
        times = np.array([time for time, *_ in said])
        if fault := clock.foreign(times):
            source.event_faults[origin] = fault
        elif len(resets_in(times)) != len(resets_in(clock.times)):
            warn(
                f"A clock was reset unmeasured, in {origin!r} or in the samples but not alike in "
                "both. Markers that fit two places are dropped, and others may be misplaced."
            )
        source.markers += [
            Marker(at, name, round(duration * clock.sfreq), alias, origin)
            for at, (_, name, alias, duration) in zip(
                clock.place(times).tolist(), said, strict=True
            )
        ]


def open_file(path: Path, options: ReadingOptions) -> Source:
    streams = _streams(path)
    stream = _signal_stream(streams, options)
    clock = clock_of(path.name, stream.times, stream.sfreq)
    stored, labels = stream.values.T, stream.described("label", "name")
    numbered = placeholder_names(len(stored))
    names = canonical_names([a or b for a, b in zip(labels, numbered, strict=True)])
    kinds = [kind.lower() for kind in stream.described("type")]
    # BioSemi's spare inputs are EXG beside its EEG, and all of OpenBCI's channels are.
    signal_types = (*_SIGNAL_TYPES, *["exg"] * ("eeg" not in kinds))
    left_out = {n: kind for n, kind in zip(names, kinds, strict=True) if kind not in signal_types}
    units = [declared_microvolts(unit) for unit in stream.described("unit")]
    stated = Counter(
        unit
        for name, unit in zip(names, units, strict=True)
        if unit and name not in left_out and not is_trigger(name)
    )
    declared = stated.most_common(1)[0][0] if stated else None
    factors = np.array([declared_scaling(text) for text in stream.described("scaling_factor")])
    factors *= [unit / declared if unit and declared else 1 for unit in units]
    samples = clock.bridge(stored)
    source = Continuous(
        path=path,
        format=f"XDF (stream {stream.name})",
        sfreq=clock.sfreq,
        channels=names,
        left_out=left_out,
        n_samples=samples.shape[1],
        markers=[],
        bad_spans=clock.bad_spans,
        scale=declared or 1.0,
        declared=declared,
        clock=clock,
        uses={"stream"},
        fetch=lambda rows, start, stop: samples[rows, start:stop] * factors[rows, None],
        fetch_codes=lambda row: clock.hold(stored[row]),
    )
    _add_markers(source, streams, clock)
    return source
