"""Decode a live source: `stream` joins its inputs, a decoder and the published results."""

import contextlib
import dataclasses
import gc
import logging
import math
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.speller import MatrixLike
from lava_eeg.errors import InputError, OptionError
from lava_eeg.live.decider import Decider
from lava_eeg.live.decoding import LiveDecoding
from lava_eeg.live.follower import Follower, check_options
from lava_eeg.live.inputs import Inputs, open_inputs
from lava_eeg.live.lsl import liblsl, open_outlet, use_loopback
from lava_eeg.live.options import StreamOptions, check_publish_name, check_time_limits
from lava_eeg.live.outputs import LiveOutput, is_published
from lava_eeg.live.selector import open_selector, refuse_selecting, rule_for_stream
from lava_eeg.live.status import Status
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.runtime.decoder import Decoder
from lava_eeg.runtime.targets import Loihi2
from lava_eeg.tasks.classes import sliding_notice

_BACKENDS = ("fast", "lava", "lava-windowed", "loihi2")
_TICK_SECONDS = 0.1  # between calls of `watch`, and between looks at the time limits

_log = logging.getLogger(__name__)


def _live_backend(backend: str | Loihi2, continuous: bool) -> str | Loihi2:
    """Choose the form of a backend that keeps up with a live source."""
    if backend == "loihi2":
        backend = Loihi2()
    if isinstance(backend, Loihi2):
        return dataclasses.replace(backend, probes=False)  # so that it keeps the board
    if backend not in _BACKENDS:
        raise InputError(f"A live stream runs on fast, lava or loihi2, not {backend!r}.")
    if backend == "fast":
        return backend
    return "lava" if continuous else "lava-windowed"


@contextlib.contextmanager
def _open_cued(
    decoder: Decoder, backend: str | Loihi2, options: StreamOptions
) -> Iterator[Decider]:
    """Start a cued decoder's backend and warm it up, for as long as the context lasts."""
    if options.every_step:
        raise OptionError(
            "every_step", f"is for continuous decoders. For this one, give {spell('hop')}."
        )
    rule = rule_for_stream(decoder, options)
    if rule is not None:
        clock = liblsl().local_clock
        with open_selector(decoder, backend, rule, clock, options) as selector:
            yield selector
        return
    if options.hop:
        _log.warning("%s", sliding_notice())
    with decoder.open(backend) as running:
        decider = Decider(decoder, running.scores, liblsl().local_clock, options)
        # The first window compiles the kernels and starts the graph.
        shape = (1, *decoder.preprocessor.layout.shape)
        running.scores(np.random.default_rng(0).random(shape, np.float32))
        yield decider


@contextlib.contextmanager
def _open_continuous(
    decoder: ContinuousDecoder, backend: str | Loihi2, options: StreamOptions
) -> Iterator[Follower]:
    """Start a continuous decoder's backend, for as long as the context lasts."""
    check_options(decoder, options)
    refuse_selecting(options)
    with decoder.stream(backend) as running:
        yield Follower(decoder, running, liblsl().local_clock, options)


def _decode_until_end(
    decoding: LiveDecoding,
    inputs: Inputs,
    duration: float | None,
    watch: Callable[[Status], None] | None,
) -> Iterator[LiveOutput]:
    """Deliver messages and yield results, until `duration` is over or the source is given up."""
    clock = liblsl().local_clock
    end_time = clock() + (duration or math.inf)
    next_watch_time = 0.0
    while True:
        seconds_left = min(end_time, inputs.reconnect_deadline) - clock()
        if seconds_left <= 0:
            return
        inputs.deliver_next(decoding, timeout=min(seconds_left, _TICK_SECONDS))
        yield from decoding.decisions()
        if watch is not None and clock() >= next_watch_time:
            next_watch_time = clock() + _TICK_SECONDS
            watch(decoding.status())


def stream(
    decoder: Decoder | ContinuousDecoder,
    source: str,
    *,
    markers: str | None = None,
    stim: str | None = None,
    hop: float | None = None,
    events: str | Mapping[str, str] | None = None,
    unit: str | None = None,
    channel_names: Sequence[str] | None = None,
    backend: str | Loihi2 = "fast",
    publish: str | None = "lava-eeg-decisions",
    max_lag: float = 1.0,
    timeout: float = 30.0,
    reconnect: float | None = None,
    duration: float | None = None,
    local: bool = False,
    source_type: str | None = None,
    interpolate: str | Sequence[str] | None = None,
    every_step: bool = False,
    error_rate: float | None = None,
    matrix: MatrixLike | None = None,
    speller_codes: str | None = None,
    watch: Callable[[Status], None] | None = None,
) -> Generator[Any, None, None]:
    """Decode a Lab Streaming Layer (LSL) source as its samples come.

    Closing the generator ends the run. Gaps, skipped windows and lost streams are logged as
    warnings of the "lava_eeg" logger.

    Parameters
    ----------
    decoder : Decoder or ContinuousDecoder
        Its channels are found in the source by name.
    source : str
        The name or source id of the stream of samples.
    markers, stim : str, optional
        Decide at the markers of this stream, or of this channel of the source. A continuous
        decoder needs none; its commands are scored against them, in the log at the end.
    hop : float, optional
        For a cued decoder: decide every so many seconds, on the latest window.
    events : dict or str, optional
        Each marker's class, or "T1=left,T2=right". By default, the events of training.
    unit : {"V", "mV", "uV", "nV"}, optional
        The unit of the samples, in place of what the source declares.
    channel_names : sequence of str, optional
        The names of all the source's channels in order, in place of what it declares.
    backend : {"fast", "lava", "loihi2"} or Loihi2, default "fast"
        Compiled kernels, Lava's simulator, or a board, which is kept for the whole run.
    publish : str or None, default "lava-eeg-decisions"
        The name of the LSL stream that carries each decision as JSON.
    max_lag : float, default 1
        Sliding windows that have waited longer than this, in seconds, are skipped.
    timeout : float, default 30
        Seconds to wait for each stream to appear.
    reconnect : float, optional
        Seconds to wait for a source that has vanished; by default, for ever.
    duration : float, optional
        Seconds to run; by default, for ever.
    local : bool, default False
        Call `use_loopback` first.
    source_type : str, optional
        The source's LSL type. By default, EEG is preferred among streams of one name.
    interpolate : "auto" or sequence of str, optional
        For a cued decoder: rebuild the channels that break, or these, from their neighbours.
    every_step : bool, default False
        From a continuous decoder of commands, also yield the steps that give none. Those are
        not published.
    error_rate : float, optional
        For a decoder that was trained with an error rate, and so yields a `Selection` as soon as
        it is sure: another share of the selections that may be wrong.
    matrix : str or sequence of rows, optional
        A speller's items, as for `read_trials`. By default, those of training.
    speller_codes : str, optional
        What a speller's numeric markers stand for, as for `read_trials`. By default, as in
        training.
    watch : callable, optional
        Called with a `Status` up to ten times a second.

    Yields
    ------
    Decision, Step or Estimate
        From a cued decoder, a continuous one of commands, or one of targets.

    Raises
    ------
    InputError
        Also when the run ends with no decision because no marker was one of the events.

    Examples
    --------
    >>> from lava_eeg import SpikingClassifier, simulate_ssvep
    >>> from lava_eeg.live import simulated_headset, stream
    >>> flickers = simulate_ssvep(sfreq=128, channels=["O1", "Oz", "O2"], rest=False)
    >>> decoder = SpikingClassifier("resonator").fit(flickers).decoder_
    >>> with simulated_headset("demo-stream", intentions=["17Hz"], speed=5, local=True):
    ...     for decision in stream(decoder, "demo-stream", markers="demo-stream-markers"):
    ...         print(decision.label, decision.predicted)
    ...         break
    17Hz 17Hz
    """
    options = StreamOptions(
        markers=markers,
        stim=stim,
        hop=hop,
        events=events,
        unit=unit,
        channel_names=channel_names,
        max_lag=max_lag,
        interpolate=interpolate,
        every_step=every_step,
        error_rate=error_rate,
        matrix=matrix,
        speller_codes=speller_codes,
    )
    check_time_limits(timeout, duration, reconnect)
    backend = _live_backend(backend, isinstance(decoder, ContinuousDecoder))
    check_publish_name(publish, source, markers)
    if local:
        use_loopback()
    liblsl()  # if it is not installed, say so before a backend starts

    with contextlib.ExitStack() as stack:
        decoding: LiveDecoding
        if isinstance(decoder, ContinuousDecoder):
            decoding = stack.enter_context(_open_continuous(decoder, backend, options))
        else:
            decoding = stack.enter_context(_open_cued(decoder, backend, options))
        outlet = None if publish is None else open_outlet(publish, "Markers")
        gc.collect()  # now, or the first full collection would stall a decision by 0.1 s

        opening = open_inputs(
            source, source_type=source_type, markers=markers, timeout=timeout, reconnect=reconnect
        )
        inputs = stack.enter_context(opening)
        if inputs.markers is not None:
            decoding.connect_markers(inputs.markers.declared)
        decoding.connect(inputs.source.declared)

        try:
            for output in _decode_until_end(decoding, inputs, duration, watch):
                if outlet is not None and is_published(output):
                    outlet.push_sample([output.to_json()])
                yield output
        finally:
            decoding.finish()
        if isinstance(decoding, Decider):  # a continuous decoder needs no marker to decide
            decoding.check_decided()
