"""What the live decoding of cued and of continuous decoders has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence

from lava_eeg.io.lsl_conventions import MarkerStream
from lava_eeg.live.first_look import FirstLook, warm_up_comparison
from lava_eeg.live.markers import EventMatcher, LiveMarker, markers_in
from lava_eeg.live.messages import Chunk, Connected
from lava_eeg.live.options import StreamOptions
from lava_eeg.live.outputs import LiveOutput
from lava_eeg.live.silence import SilenceDetector
from lava_eeg.live.source import Connection
from lava_eeg.live.status import Status
from lava_eeg.modelfile.decoder_file import DecoderFile

# Output that has fallen behind has caught up once its lag is below this share of `max_lag`.
CAUGHT_UP_SHARE = 0.25


class LiveDecoding(ABC):
    """A `Receiver` that stores a source's samples and labels its markers, for a decoder.

    Give it each message, and then take its `decisions`. Subclasses say how time is cut: into
    windows, or into steps. Nothing here touches LSL or waits, and `clock` gives the time.
    """

    def __init__(
        self,
        decoder: DecoderFile,
        classes: Sequence[str],
        clock: Callable[[], float],
        options: StreamOptions,
    ) -> None:
        self._decoder = decoder
        self._clock = clock
        self._options = options
        self._events = EventMatcher(classes, decoder.preprocessor.events, options.events)
        self._marker_parser = MarkerStream()
        self._silence = SilenceDetector()
        self._source: Connection | None = None
        self._reads_stim_channel = True
        self.n_decided = 0
        self._first_look: FirstLook | None = None
        warm_up_comparison(decoder.preprocessor)

    def connect(self, declared: Connected) -> None:
        """Begin to store the samples of a source that has connected, or come back."""
        self._source = Connection(declared, self._decoder, self._options)
        self._first_look = FirstLook(self._decoder.preprocessor, self._source)
        self._silence.start(self._clock())

    def disconnect(self) -> None:
        """Drop the samples of a source that has vanished."""
        self._source = None
        self._first_look = None
        self._silence.stop()

    def connect_markers(self, declared: Connected) -> None:
        """Prepare to read a stream of markers that has connected, or come back."""
        self._marker_parser = MarkerStream(declared.channels, declared.sfreq)
        self._events.set_meanings(declared.meanings)

    def add_samples(self, chunk: Chunk) -> None:
        """Store the source's next samples, and read the markers on its stim channel."""
        assert self._source is not None
        self._silence.note_arrival(chunk.arrival)
        self._source.append(chunk)
        if self._reads_stim_channel:
            for marker in self._source.stim_markers(chunk):
                self._match(marker)

    def add_markers(self, chunk: Chunk) -> None:
        """Read the next markers of the stream of markers."""
        for marker in markers_in(chunk, self._marker_parser):
            self._match(marker)

    def _match(self, marker: LiveMarker) -> None:
        """Pass a marker on to `_add_event`, if it stands for a class."""
        label = self._events.label_of(marker)
        if label is not None:
            self._add_event(marker, label)

    def decisions(self) -> Iterator[LiveOutput]:
        """Yield the results that the samples so far allow, and that have not been yielded."""
        yield from self._decode()
        if self._first_look is not None:
            self._first_look.update()
        self._silence.check(self._clock())

    def status(self) -> Status:
        """Say whether decoding is under way, and which channels are bad."""
        state = self._state() if self._silence.is_receiving else "waiting"
        return Status(state=state, faults=self._faults())

    @abstractmethod
    def finish(self) -> None:
        """Log a summary of the run."""

    @abstractmethod
    def _add_event(self, marker: LiveMarker, label: str) -> None:
        """Take a marker that stands for the class `label`."""

    @abstractmethod
    def _decode(self) -> Iterator[LiveOutput]:
        """Run the decoder on the stored samples that it has not yet seen."""

    @abstractmethod
    def _faults(self) -> dict[str, str]:
        """Return the channels that are bad now, each with its kind of fault."""

    def _state(self) -> str:
        """Return the `state` of a `Status`, while samples are coming."""
        return "decoding"
