"""Select items live: from a speller's flashes, or from a window that is still growing."""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from lava_eeg._spelling import Placeholder, spell
from lava_eeg.data.speller import USUAL_MATRIX, Flash, MarkerReader, Select, target_index
from lava_eeg.errors import InputError, OptionError
from lava_eeg.live.decider import Decider, _PendingTrial
from lava_eeg.live.markers import LiveMarker
from lava_eeg.live.options import StreamOptions
from lava_eeg.live.outputs import Decision
from lava_eeg.live.source import BrokenWindow
from lava_eeg.runtime.backends import Backend
from lava_eeg.runtime.decoder import Decoder
from lava_eeg.runtime.looks import Looks
from lava_eeg.runtime.selecting import has_rule, rule_of
from lava_eeg.runtime.targets import Loihi2
from lava_eeg.tasks.selection import FLASHES, Accumulator, Attempt, Speller, StoppingRule

_MOST_REPORTED = 20  # faulty markers
_MOST_WAITING = 10_000

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Selection(Decision):
    """The end of an attempt to select an item, which `stream` yields given an error rate.

    It is a `Decision` whose `scores` are the items' probabilities, and whose `time` is that of the
    first flash or of the trial's marker. It is `held` unless it is sure.

    Attributes
    ----------
    sure : bool
        Whether `predicted` is selected. If not, the flashes or the window ended first, and it is a
        best guess, or None if every window was held.
    seconds : float
        From `time` to the last sample that was used.
    n_steps, n_held : int
        The flashes, or looks at the window, that it took, and how many of those were held.

    Examples
    --------
    >>> from lava_eeg.live import Selection
    >>> def type_letter(selection: Selection):
    ...     if selection.sure:
    ...         print(selection.predicted)
    >>> when = {"time": 5.0, "marker": "select", "label": None, "latency_ms": 2.0, "seconds": 6.2}
    >>> scores = {"A": 0.98, "B": 0.02}
    >>> type_letter(Selection(predicted="A", scores=scores, sure=True, n_steps=9, n_held=0, **when))
    A
    """

    sure: bool
    seconds: float
    n_steps: int
    n_held: int


def _selection(attempt: Attempt, marker: str | None, latency: float, flag: str | None) -> Selection:
    """Make the result that is published for an attempt. `latency` is in seconds."""
    if not attempt.sure:
        flag = "held: not sure enough" if attempt.predicted else "held: no usable signal"
    assert attempt.onset is not None
    return Selection(
        time=attempt.onset,
        marker=marker,
        label=attempt.label,
        predicted=attempt.predicted,  # type: ignore[arg-type]
        scores=attempt.scores,
        latency_ms=round(latency * 1e3, 3),
        held=not attempt.sure,
        flag=flag,
        sure=attempt.sure,
        seconds=attempt.seconds,
        n_steps=attempt.n_steps,
        n_held=attempt.n_held,
    )


class _Selector(Decider):
    """What the two kinds of live selection share."""

    def _checked(self, window: np.ndarray) -> tuple[np.ndarray, bool]:
        """Return a raw window as a batch of one, with any channels rebuilt, and if it is held."""
        batch = self._monitor.checked(window)[None]
        held = self._monitor.flag.held
        preprocessor = self._decoder.preprocessor
        if preprocessor.front_end is None:  # its monitor takes some windows to confirm a fault
            held = held or preprocessor.flags(batch)[0].held
        return batch, held


class EarlyDecider(_Selector):
    """A `Decider` that looks at a marker's window as it grows, and decides once a class is sure."""

    def __init__(
        self,
        decoder: Decoder,
        looks: Looks,
        running: Backend,
        rule: StoppingRule,
        clock: Callable[[], float],
        options: StreamOptions,
    ) -> None:
        super().__init__(decoder, running.scores, clock, options)
        self._looks = looks
        self._score_look = partial(looks.scores, running)
        self._rule = rule
        self._accumulators: dict[_PendingTrial, Accumulator] = {}
        # The base class locates a marker once this window is nearly over.
        self._window = (decoder.window[0], float(looks.seconds[0]))

    def _check_still_expected(self, marker: LiveMarker) -> None:
        later_looks_seconds = self._looks.seconds[-1] - self._looks.seconds[0]
        super()._check_still_expected(marker._replace(arrival=marker.arrival + later_looks_seconds))

    def _skip_trial(self, trial: _PendingTrial, reason: str) -> None:
        self._accumulators.pop(trial, None)
        super()._skip_trial(trial, reason)

    def _decide_trial(self, trial: _PendingTrial) -> Decision | None:
        """Take the looks whose samples have come, and decide at a sure one or at the last."""
        source = self._located_source(trial)
        if source is None or trial.onset is None:
            return None
        if trial not in self._accumulators:
            self._accumulators[trial] = Accumulator(
                self._rule, self._classes, onset=trial.marker.time, label=trial.label
            )
        accumulator = self._accumulators[trial]

        n_missing = 0
        while not accumulator.is_sure and accumulator.n_steps < len(self._looks.seconds):
            look = accumulator.n_steps
            n_missing = round(self._looks.n_missing[look] * source.sfreq / self._decoder.sfreq)
            window = source.window(trial.onset, n_missing)
            if window is None:
                return None
            batch, held = self._checked(window)
            scores = self._score_look(batch, look)[0]
            accumulator.add_look(scores, self._looks.seconds[look], held)

        self._pending.remove(trial)
        del self._accumulators[trial]
        self.n_decided += 1
        arrival = source.timeline.arrival(trial.onset + source.window_stop - n_missing - 1)
        latency = self._clock() - arrival
        flag = self._monitor.flag.message
        return _selection(accumulator.attempt(), trial.marker.name, latency, flag)


@dataclass(eq=False)
class _Waiting:
    """A speller's marker that waits for its turn. A flash has a `trial`, for its window."""

    marker: LiveMarker
    meaning: Flash | Select
    trial: _PendingTrial | None = None


class FlashSelector(_Selector):
    """A `Decider` that adds a speller's flashes up, and decides once an item is sure.

    Markers are taken strictly in order, so a selection ends only after its last flash is scored.
    """

    def __init__(
        self,
        decoder: Decoder,
        looks: Looks,
        running: Backend,
        rule: StoppingRule,
        clock: Callable[[], float],
        options: StreamOptions,
    ) -> None:
        super().__init__(decoder, partial(looks.scores, running, look=0), clock, options)
        stored = decoder.preprocessor.reading
        matrix = stored.get("matrix") if options.matrix is None else options.matrix
        self._reader = MarkerReader(matrix, options.speller_codes or stored.get("speller_codes"))
        self._items = rule.items if self._reader.matrix is None else self._reader.matrix.items
        if not self._items:
            raise InputError(
                "The decoder's training flashes named no items, so say what there is to select: "
                f"{spell('matrix', USUAL_MATRIX)}."
            )
        self._target = target_index(decoder.classes) or 0
        self._speller = Speller(rule, sorted(self._items), decoder.window[1])
        self._waiting: deque[_Waiting] = deque(maxlen=_MOST_WAITING)
        self._select_marker: str | None = None
        self._latest_arrival = math.nan
        self._reported: set[str] = set()
        self._n_flashes = 0

    def _read(self, marker: LiveMarker) -> Flash | Select | None:
        """Read a marker, and raise InputError if it lights an item that is not to be selected."""
        meaning = self._reader.read(marker.name, marker.alias)
        if isinstance(meaning, Flash) and not set(meaning.items) <= set(self._items):
            raise InputError(
                f"The marker {marker.name!r} lights an item that training did not. Name them all "
                f"with {spell('matrix')}."
            )
        return meaning

    def _report_once(self, marker: LiveMarker, level: int, message: str) -> None:
        if marker.name not in self._reported and len(self._reported) < _MOST_REPORTED:
            self._reported.add(marker.name)
            _log.log(level, "%s", message)

    def _match(self, marker: LiveMarker) -> None:
        """Queue a speller's marker. One that cannot be used is reported, and ends no live run."""
        try:
            meaning = self._read(marker)
        except InputError as error:
            self._report_once(marker, logging.WARNING, f"{error} It is ignored.")
            return
        if meaning is None:
            self._report_once(marker, logging.INFO, f"Ignoring marker {marker.name!r}.")
            return
        waiting = _Waiting(marker, meaning)
        if isinstance(meaning, Flash):
            self._n_flashes += 1
            self._add_event(marker, "")
            waiting.trial = self._pending[-1]
        self._waiting.append(waiting)

    def _flash_score(self, trial: _PendingTrial) -> tuple[float, bool] | None:
        """Score a flash and say whether it is held, or return None until its window is complete."""
        if trial not in self._pending:  # it was skipped, since its source vanished
            return 0.0, True
        try:
            source = self._located_source(trial)
            if source is None or trial.onset is None:
                return None
            window = source.window(trial.onset)
        except BrokenWindow as problem:
            self._skip_trial(trial, str(problem))
            return 0.0, True
        if window is None:
            return None
        self._pending.remove(trial)
        self.n_decided += 1
        self._latest_arrival = source.timeline.arrival(trial.onset + source.window_stop - 1)
        batch, held = self._checked(window)
        scores = self._score(batch)[0]
        return scores[self._target] - scores[1 - self._target], held

    def _decode(self) -> Iterator[Decision]:
        while self._waiting:
            waiting = self._waiting[0]
            select_marker = self._select_marker
            attempt = None
            if isinstance(waiting.meaning, Select):
                attempt = self._speller.begin(waiting.meaning.meant)
                self._select_marker = waiting.marker.name
            else:
                assert waiting.trial is not None
                scored = self._flash_score(waiting.trial)
                if scored is None:
                    return
                if math.isfinite(waiting.marker.time):
                    attempt = self._speller.add(waiting.marker.time, waiting.meaning.items, *scored)
            self._waiting.popleft()
            if attempt is not None:
                arrival = float(np.fmax(self._latest_arrival, waiting.marker.arrival))
                flag = self._monitor.flag.message
                yield _selection(attempt, select_marker, self._clock() - arrival, flag)

    def check_decided(self) -> None:
        """Raise InputError if markers came, and none was a flash."""
        if self._reported and not self._n_flashes:
            codes = spell("speller_codes", Placeholder("1-6=row,7-12=column"))
            raise InputError(
                f"Nothing was selected: none of the markers {', '.join(sorted(self._reported))} is "
                f"a flash such as 'flash:A' or 'row:1'. For numbers, give {codes}. To score "
                f"single flashes, give {spell('events')}."
            )


def rule_for_stream(decoder: Decoder, options: StreamOptions) -> StoppingRule | None:
    """Return the rule to select by, or None if this run is to decide on single whole windows.

    A decoder with a rule does that on sliding windows, and on flashes whose events are named.
    """
    is_for_flashes = target_index(decoder.classes) is not None
    names_items = options.matrix is not None or options.speller_codes is not None
    if names_items and not is_for_flashes:
        option = "speller_codes" if options.matrix is None else "matrix"
        raise OptionError(option, "is for a decoder of two classes, one 'target'. Leave it out.")
    wants_windows = bool(options.hop) or (is_for_flashes and options.events is not None)
    if options.error_rate is None and not names_items:
        return rule_of(decoder) if has_rule(decoder) and not wants_windows else None
    rule = rule_of(decoder, options.error_rate)
    if wants_windows:
        option = "hop" if options.hop else "events"
        raise OptionError(option, "decides on single windows, and so cannot select. Leave it out.")
    return rule


def refuse_selecting(options: StreamOptions) -> None:
    """Refuse the options of selection, where the decoder is a continuous one."""
    for name in ("error_rate", "matrix", "speller_codes"):
        if getattr(options, name) is not None:
            raise OptionError(name, "is for cued decoders, not continuous ones. Leave it out.")


@contextmanager
def open_selector(
    decoder: Decoder,
    backend: str | Loihi2,
    rule: StoppingRule,
    clock: Callable[[], float],
    options: StreamOptions,
) -> Iterator[Decider]:
    """Start and warm up the live decoding that applies `rule`, for as long as the context lasts."""
    looks = Looks(decoder)
    selector_type = FlashSelector if rule.kind == FLASHES else EarlyDecider
    with looks.open(backend) as running:
        selector = selector_type(decoder, looks, running, rule, clock, options)
        shape = (1, *decoder.preprocessor.layout.shape)
        looks.scores(running, np.random.default_rng(0).random(shape, np.float32), look=0)
        yield selector
