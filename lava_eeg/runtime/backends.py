"""The backends, which run a whole decoder from raw samples to scores and give the same answer.

A backend is a subclass of `Backend` with an entry in `registry.BACKENDS`. It defines `run_windows`
for cued decoders and, if its entry says so, `start_run` for continuous ones. Decoding, streaming
and `verify` are built on those two methods.
"""

import logging
import pkgutil
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lava_eeg._progress import ProgressBar, progress
from lava_eeg.errors import BackendError, warn
from lava_eeg.kernels.parallel import map_in_threads
from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.preprocessing.causal import CausalFront, causal_front
from lava_eeg.preprocessing.front_end.running import Change
from lava_eeg.runtime.registry import BACKENDS, backend_name, check_backend
from lava_eeg.runtime.targets import Loihi2
from lava_eeg.stages.base import Running
from lava_eeg.stages.network import INPUT, Network

if TYPE_CHECKING:
    from lava_eeg.runtime.supervisor import Supervisor

# The stages' outputs, by the stages' names.
Trace = dict[str, np.ndarray]
# Takes a continuous decoder's next raw samples (channels, samples), and keeps the state for the
# following call. Each array of the trace is (steps, features).
Advance = Callable[[np.ndarray], Trace]
# Raw samples (channels, samples) that each run from rest: the windows of a cued decoder, or the
# unbroken stretches of a continuous one.
Segments = np.ndarray | Sequence[np.ndarray]

_log = logging.getLogger(__name__)
_CHUNK_SAMPLES = 512  # of a stretch, at a time
_RELEASE_SECONDS = 60  # that a board may take to stop without any CPU use


def as_batch_of_one(traces: Sequence[Trace]) -> Trace:
    """Join the traces of one run's consecutive chunks, and give each array a leading axis."""
    joined = {}
    for name in traces[0]:
        chunks = [trace[name] for trace in traces]
        joined[name] = np.concatenate(chunks)[None]
    return joined


def progress_over(what: str, decoder: DecoderFile, segments: Segments) -> ProgressBar:
    """Make the bar that `Backend.traces` moves: by trials, or a continuous decoder's samples."""
    if decoder.continuous:
        return progress(what, sum(stretch.shape[1] for stretch in segments), "")
    return progress(what, len(segments), "trial")


class Backend:
    """A running backend, as `Decoder.open` returns it. Use it in a ``with`` statement.

    Attributes
    ----------
    probes : dict
        What a board measured for a decision, or for a step of a continuous decoder, if anything:
        `energy_j` and `time_s`.
    """

    def __init__(self, decoder: DecoderFile, *, record: bool = False) -> None:
        """With `record`, a trace also holds every stage that the backend is able to send out."""
        self._decoder = decoder
        self._record = record
        self._front: CausalFront | None = None  # of the present continuous run
        self.probes: dict[str, float] = {}

    def __enter__(self) -> "Backend":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End its processes, if it has any."""

    def run_windows(self, windows: np.ndarray) -> Trace:
        """Internal: run a cued decoder on raw windows (trials, channels, samples).

        The trace must hold the scores. It holds no stage that this backend does not run itself,
        because `verify` credits the backend with all that is in it.
        """
        raise NotImplementedError

    def start_run(self) -> Advance:
        """Internal: start a continuous decoder from rest, which ends any earlier run.

        The traces must hold the scores and the chip layer's spikes. They may lag behind the
        samples, if `finish_run` gives the rest.
        """
        raise NotImplementedError

    def front_changes(self) -> Sequence[Change]:
        """Internal: list what the front end found in the samples that the run last advanced by."""
        return () if self._front is None else self._front.changes

    def finish_run(self) -> Trace | None:
        """Internal: end a continuous run, and return the steps that lagged behind, if any can."""
        return None

    def _trace_windows(self, windows: np.ndarray) -> Iterator[tuple[slice, Trace]]:
        """Run windows a few at a time, which bounds the memory of their traces."""
        for rows in self._decoder.network.chunks(len(windows)):
            yield rows, self.run_windows(windows[rows])

    def _trace_stretch(self, samples: np.ndarray, bar: ProgressBar) -> Trace:
        """Run one stretch from rest, in chunks as a stream would deliver it."""
        advance = self.start_run()
        traces = []
        for start in range(0, samples.shape[1], _CHUNK_SAMPLES):
            chunk = samples[:, start : start + _CHUNK_SAMPLES]
            traces.append(advance(chunk))
            bar.update(chunk.shape[1])
        lagging = self.finish_run()
        if lagging is not None:
            traces.append(lagging)
        return as_batch_of_one(traces)

    def traces(self, segments: Segments, bar: ProgressBar) -> Iterator[tuple[slice, Trace]]:
        """Internal: run segments of either kind, and yield each batch's place and trace.

        The first axis of every array is the batch. Stretches differ in length, so each is a batch
        of its own. `bar` comes from `progress_over`.
        """
        if self._decoder.continuous:
            for index, stretch in enumerate(segments):
                yield slice(index, index + 1), self._trace_stretch(stretch, bar)
        else:
            windows = np.asarray(segments)
            for rows, trace in self._trace_windows(windows):
                bar.update(len(windows[rows]))
                yield rows, trace

    def _score_batches(self, windows: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the scores of a few windows at a time, in order."""
        output = self._decoder.network.readout[-1].name
        for _, trace in self._trace_windows(windows):
            yield trace[output]

    def scores(self, windows: np.ndarray) -> np.ndarray:
        """Decode raw windows.

        Parameters
        ----------
        windows : ndarray, shape (n_trials, n_channels, n_lead + n_times)
            As `Decoder.windows` cuts them.

        Returns
        -------
        ndarray, shape (n_trials, n_classes)
            The largest in a row is the decision.
        """
        batches = [np.empty((0, len(self._decoder.classes)))]
        with progress_over("decoding", self._decoder, windows) as bar:
            for scores in self._score_batches(windows):
                batches.append(scores)
                bar.update(len(scores))
        return np.concatenate(batches)


def _chain(preprocess: CausalFront, running_stages: dict[str, Running]) -> Advance:
    """Chain a continuous decoder's preprocessing and the running stages that follow it."""

    def advance(samples: np.ndarray) -> Trace:
        samples = np.ascontiguousarray(samples, np.float64)
        signal = preprocess(samples, 0, samples.shape[1])
        trace = {INPUT: signal}
        for name, advance_stage in running_stages.items():
            signal = advance_stage(signal)
            trace[name] = signal
        return trace

    return advance


def _run_around_chip(network: Network, preprocess: CausalFront, advance_chip: Running) -> Advance:
    """Start a continuous decoder's host side in this process, around a running chip layer."""
    running_stages = {}
    for stage in network.stages:
        running_stages[stage.name] = advance_chip if stage.place == "chip" else stage.running()
    return _chain(preprocess, running_stages)


class FastBackend(Backend):
    """Compiled kernels in this process. Its traces hold every stage."""

    def run_windows(self, windows: np.ndarray) -> Trace:
        return self._decoder.network.trace(self._decoder.preprocessor.transform(windows))

    def start_run(self) -> Advance:
        (layer,) = self._decoder.network.chip
        self._front = causal_front(self._decoder.preprocessor)
        return _run_around_chip(self._decoder.network, self._front, layer.running())

    def _score_batches(self, windows: np.ndarray) -> Iterator[np.ndarray]:
        """Score a batch on each core."""
        network = self._decoder.network
        output = network.readout[-1].name
        batches = [windows[rows] for rows in network.chunks(len(windows))]
        return map_in_threads(lambda batch: self.run_windows(batch)[output], batches)


_graph: Any = None  # in the supervised interpreter: the graph that stays up between calls


def _build_graph(decoder: DecoderFile, windowed: bool, record: bool, loihi: Loihi2 | None) -> None:
    """Wire the decoder's Lava graph. This runs in the supervised interpreter."""
    from lava_eeg.runtime.continuous.graph import UnbrokenRun
    from lava_eeg.runtime.graph import DecoderGraph

    global _graph
    if decoder.continuous:
        _graph = UnbrokenRun(decoder)
    else:
        _graph = DecoderGraph(decoder, windowed=windowed, record=record, loihi=loihi)


def _build_board_runs(decoder: DecoderFile, loihi: Loihi2, probed_steps: int) -> None:
    """Wire a continuous decoder for a board. This runs in the supervised interpreter."""
    from lava_eeg.runtime.continuous.graph import BoardRuns

    global _graph
    _graph = BoardRuns(decoder, loihi, probed_steps)


def _call_graph(method: str, *args: Any) -> Any:
    """Call a method of the graph. This runs in the supervised interpreter."""
    return getattr(_graph, method)(*args)


class LavaBackend(Backend):
    """Lava's own Processes on its simulator, in a supervised graph that stays up until closed."""

    _windowed = False

    def __init__(self, decoder: DecoderFile, *, record: bool = False) -> None:
        super().__init__(decoder, record=record)
        self._supervisor = self._start_graph()
        self._is_at_rest = True

    def _start_graph(self) -> "Supervisor":
        from lava_eeg.runtime.supervisor import Supervisor

        _log.info("Starting Lava's CPU simulator.")
        supervisor = Supervisor()
        supervisor.call(_build_graph, self._decoder, self._windowed, self._record, None)
        return supervisor

    def close(self) -> None:
        self._supervisor.close()

    def run_windows(self, windows: np.ndarray) -> Trace:
        return self._supervisor.call(_call_graph, "run", windows)

    def _advance_chip(self, chip_input: np.ndarray) -> np.ndarray:
        return self._supervisor.call(_call_graph, "advance", chip_input)

    def start_run(self) -> Advance:
        if not self._is_at_rest:  # nothing resets an unbroken run, so it takes a new graph
            self.close()
            self._supervisor = self._start_graph()
        self._is_at_rest = False
        network = self._decoder.network
        self._front = causal_front(self._decoder.preprocessor)
        advance_all = _run_around_chip(network, self._front, self._advance_chip)

        def advance(samples: np.ndarray) -> Trace:
            # The encoder ran in the fast backend's code, so it is no result of Lava's.
            trace = advance_all(samples)
            return {stage.name: trace[stage.name] for stage in network.chip + network.readout}

        return advance


class WindowedLavaBackend(LavaBackend):
    """The fast backend's kernels inside a Lava graph that takes one step for each window."""

    _windowed = True


class Loihi2Backend(Backend):
    """The chip layers on a Loihi 2 board.

    The probes report only when the board stops. So with them, the board is taken and freed for each
    call of `run_windows`, and for each stretch of `traces`. Otherwise it is kept until `close`.
    """

    def __init__(
        self, decoder: DecoderFile, *, record: bool = False, settings: Loihi2 | None = None
    ) -> None:
        super().__init__(decoder, record=record)
        self._loihi = Loihi2() if settings is None else settings
        self._loihi.check(decoder)
        self._supervisor: Supervisor | None = None  # while it has the board
        self._is_at_rest = True
        self._readout: Running  # of a continuous decoder's present run
        self._n_probed_decisions = 0
        # A stream must have the board before its samples come. `verify`, which records, takes it
        # for each stretch instead, because the probes need to know the length.
        if decoder.continuous and not (record and self._loihi.probes):
            self._take_board(_build_board_runs, decoder, self._loihi, 0)

    def _start_supervisor(self) -> "Supervisor":
        from lava_eeg.runtime.supervisor import Supervisor

        environment = self._loihi.environment()
        if environment:
            variables = " ".join(f"{name}={value}" for name, value in environment.items())
            _log.info("Running on Loihi 2 with %s.", variables)
        return Supervisor(
            stall_seconds=None,  # waiting for a board uses no CPU
            stop_seconds=self._loihi.stop_seconds,
            echo=sys.stderr,  # the driver reports its queue there
            environment=environment,
        )

    def _take_board(self, build: Callable[..., None], *args: Any) -> None:
        """Build a graph in a new supervised interpreter, after ending any earlier one."""
        self.close()
        supervisor = self._start_supervisor()
        supervisor.call(build, *args)
        self._supervisor = supervisor
        self._is_at_rest = True

    def _call(self, method: str, *args: Any) -> Any:
        """Call a method of the graph. A failure ends the supervisor, which frees the board."""
        supervisor = self._supervisor
        if supervisor is None:
            raise BackendError("This run on the board has ended. Open the backend again.")
        try:
            return supervisor.call(_call_graph, method, *args)
        except BaseException:
            self._supervisor = None
            raise

    def _release_board(self, n_decisions: int = 1) -> dict[str, float]:
        """Free the board and return its probes' readings. A failure costs only the readings."""
        if self._supervisor is None:
            return {}
        with self._supervisor as supervisor:
            self._supervisor = None
            supervisor.stall_seconds = _RELEASE_SECONDS
            try:
                return supervisor.call(_call_graph, "release_chip", n_decisions)
            except BackendError as error:
                cause = str(error).splitlines()[-1]
                warn(
                    "The run's results are kept, but the board did not stop cleanly, so it "
                    f"measured nothing. Check that it is free. The cause: {cause}"
                )
                return {}

    def close(self) -> None:
        self._release_board()

    def run_windows(self, windows: np.ndarray) -> Trace:
        if self._supervisor is None:
            self._take_board(_build_graph, self._decoder, False, self._record, self._loihi)
        if not self._loihi.probes:
            return self._call("run_on_chip", windows)
        self._call("set_probes", len(windows))
        trace = self._call("run_on_chip", windows)
        self.probes = self._release_board(len(windows))
        return trace

    def _read_out(self, spikes: np.ndarray) -> Trace:
        """Run a continuous decoder's readout on the next spikes from the board."""
        network = self._decoder.network
        return {network.chip[0].name: spikes, network.readout[0].name: self._readout(spikes)}

    def start_run(self) -> Advance:
        if self._supervisor is None or not (self._is_at_rest or self._call("rest")):
            self._take_board(_build_board_runs, self._decoder, self._loihi, 0)
        self._is_at_rest = False
        network = self._decoder.network
        self._readout = network.readout[0].running()
        encoder = {stage.name: stage.running() for stage in network.encoder}
        self._front = causal_front(self._decoder.preprocessor)
        encode = _chain(self._front, encoder)

        def advance(samples: np.ndarray) -> Trace:
            chip_input = encode(samples)[network.encoder[-1].name]
            return self._read_out(self._call("advance", chip_input))

        return advance

    def finish_run(self) -> Trace:
        return self._read_out(self._call("finish"))

    def _trace_stretch(self, samples: np.ndarray, bar: ProgressBar) -> Trace:
        """Run one stretch, and with probes add it to the mean cost of a step."""
        if not self._loihi.probes:
            return super()._trace_stretch(samples, bar)
        network = self._decoder.network
        n_decisions = samples.shape[1] // network.samples_per_step
        n_chip_steps = n_decisions * getattr(network.readout[0], "every", 1)
        self._take_board(_build_board_runs, self._decoder, self._loihi, n_chip_steps)
        trace = super()._trace_stretch(samples, bar)

        self._n_probed_decisions += n_decisions
        weight = n_decisions / self._n_probed_decisions
        for key, reading in self._release_board(n_decisions).items():
            mean = self.probes.get(key, reading)
            self.probes[key] = mean + weight * (reading - mean)
        return trace

    def _trace_windows(self, windows: np.ndarray) -> Iterator[tuple[slice, Trace]]:
        """Run all windows at once, since a run with probes queues for the board anew."""
        trace = self.run_windows(windows)
        for rows in self._decoder.network.chunks(len(windows)):
            yield rows, {name: values[rows] for name, values in trace.items()}


def open_backend(decoder: DecoderFile, backend: str | Loihi2, *, record: bool = False) -> Backend:
    """Start a backend for a cued or continuous decoder. It is given by name, or by its settings."""
    check_backend(backend, continuous=decoder.continuous)
    entry = BACKENDS[backend_name(backend)]
    backend_class = pkgutil.resolve_name(entry.class_path)
    if isinstance(backend, str):
        return backend_class(decoder, record=record)
    return backend_class(decoder, record=record, settings=backend)
