"""Join the readers, the decider, a backend and the published stream."""

import contextlib
import gc
import logging
import math
import queue
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from lava_eeg._wording import worded
from lava_eeg.errors import InputError
from lava_eeg.io.lsl_conventions import marker_rank
from lava_eeg.live.decider import Decider, Decision
from lava_eeg.live.follower import Follower, check_options
from lava_eeg.live.lsl import Wanted, liblsl, open_outlet, use_loopback
from lava_eeg.live.messages import Chunk, Connected
from lava_eeg.live.options import StreamOptions, check_amount
from lava_eeg.live.reader import INBOX_SIZE, Inbox, Reader, deliver
from lava_eeg.live.status import Status
from lava_eeg.live.steps import Estimate, Step, is_news
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.runtime.decoder import Decoder
from lava_eeg.tasks.classes import SLIDING

_BACKENDS = {"fast": "fast", "lava": "lava-windowed", "lava-windowed": "lava-windowed"}
_TICK_SECONDS = 0.1  # between calls of `watch`, and looks at the time limits

_log = logging.getLogger(__name__)


def _decisions(
    decider: Decider | Follower,
    inbox: Inbox,
    source: Reader,
    duration: float,
    reconnect: float,
    watch: Callable[[Status], None] | None,
) -> Iterator[Decision | Step | Estimate]:
    clock = liblsl().local_clock
    end, give_up, watch_at = clock() + duration, math.inf, 0.0
    while (left := min(end, give_up) - clock()) > 0:
        with contextlib.suppress(queue.Empty):
            reader, message = inbox.get(timeout=min(left, _TICK_SECONDS))
            if reader is source and not isinstance(message, Chunk):
                give_up = math.inf if isinstance(message, Connected) else clock() + reconnect
            deliver(decider, message, reader is source)
        yield from decider.decisions()
        if watch and clock() >= watch_at:
            watch_at = clock() + _TICK_SECONDS
            watch(decider.status())


@contextlib.contextmanager
def _warmed_up(
    decoder: Decoder | ContinuousDecoder, backend: str, options: StreamOptions
) -> Iterator[Decider | Follower]:
    clock = liblsl().local_clock
    if isinstance(decoder, ContinuousDecoder):
        check_options(decoder, options)
        with decoder.stream("fast" if backend == "fast" else "lava") as steps:
            yield Follower(decoder, steps, clock, options)
        return
    if options.every_step:
        raise InputError("--every-step is for continuous decoders. For this one, give --hop.")
    if options.hop:
        _log.warning("%s", worded(SLIDING))
    with decoder.open(_BACKENDS[backend]) as running:
        decider = Decider(decoder, running.scores, clock, options)
        # The first window compiles the kernels and starts the graph.
        samples = decoder.preprocessor.span.n_samples
        running.scores(np.random.default_rng(0).random((1, len(decoder.channels), samples), "f4"))
        yield decider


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
    backend: str = "fast",
    publish: str | None = "lava-eeg-decisions",
    max_lag: float = 1.0,
    timeout: float = 30.0,
    reconnect: float | None = None,
    duration: float | None = None,
    local: bool = False,
    source_type: str | None = None,
    interpolate: str | Sequence[str] | None = None,
    every_step: bool = False,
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
        Each marker's class, or "T1=left,T2=right". By default, the decoder's own events.
    unit : {"V", "mV", "uV", "nV"}, optional
        Of the samples, in place of what the source declares.
    channel_names : sequence of str, optional
        Of all the source's channels in order, in place of what it declares.
    backend : {"fast", "lava"}, default "fast"
        Compiled kernels, or Lava's simulator.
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
    >>> own = SpikingClassifier("resonator").fit(flickers).decoder_
    >>> with simulated_headset("demo-stream", intentions=["17Hz"], speed=5, local=True):
    ...     for decision in stream(own, "demo-stream", markers="demo-stream-markers"):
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
    )
    check_amount("--timeout", timeout)
    check_amount("--duration", duration)
    check_amount("--reconnect", reconnect, zero=True)
    if backend not in _BACKENDS:
        raise InputError(f"A live stream runs on the fast or lava backend, not {backend!r}.")
    if publish is not None and publish in (source, markers):
        raise InputError(f"'{publish}' is a stream to read. Give --publish another name.")
    if local:
        use_loopback()
    with contextlib.ExitStack() as stack:
        decider = stack.enter_context(_warmed_up(decoder, backend, options))
        outlet = None if publish is None else open_outlet(publish, "Markers")
        gc.collect()  # now, or the first full collection would stall a decision by 0.1 s

        inbox: Inbox = queue.Queue(INBOX_SIZE)
        _log.info("Looking for %s.", " and ".join(f"'{n}'" for n in (source, markers) if n))
        if markers:  # first, because a replay begins when its samples have a consumer
            cues = stack.enter_context(Reader(Wanted(markers, rank=marker_rank), inbox, timeout))
            decider.connect_markers(cues.declared)
        reader = stack.enter_context(Reader(Wanted(source, source_type), inbox, timeout))
        decider.connect(reader.declared)
        patience = math.inf if reconnect is None else reconnect
        decisions = _decisions(decider, inbox, reader, duration or math.inf, patience, watch)
        try:
            for decision in decisions:
                if outlet is not None and is_news(decision):
                    outlet.push_sample([decision.to_json()])
                yield decision
        finally:
            decider.finish()
        decider.check_decided()
