"""The results that `stream` yields: decisions, steps and estimates."""

import json
from dataclasses import dataclass


class _JsonLine:
    """A base for the results, which are printed and published as lines of JSON."""

    def to_json(self) -> str:
        """Format the result as the line of JSON that is published.

        Returns
        -------
        str
            One line: a JSON object of the attributes.
        """
        return json.dumps(vars(self))


@dataclass(frozen=True, kw_only=True)
class Decision(_JsonLine):
    """The result for one window, which `stream` yields from a cued decoder.

    Attributes
    ----------
    time : float
        The time of the marker, or of a sliding window's last sample, in seconds on this machine's
        LSL clock.
    marker, label : str or None
        The marker and the class it stands for; None for a sliding window.
    predicted : str
        The most probable class.
    scores : dict
        Each class's probability.
    latency_ms : float
        The time from the arrival of the window's last sample to this decision, in milliseconds.
    held : bool
        The signal cannot be relied on, so nothing should act on this decision.
    flag : str or None
        Why it is held, or which channels were rebuilt.

    Examples
    --------
    >>> from lava_eeg.live import Decision
    >>> def act_on(decision: Decision):
    ...     if not decision.held and decision.scores[decision.predicted] > 0.8:
    ...         print(decision.predicted)
    >>> when = {"time": 5.0, "marker": None, "label": None, "latency_ms": 2.0}
    >>> act_on(Decision(predicted="left", scores={"left": 0.9, "right": 0.1}, **when))
    left
    """

    time: float
    marker: str | None
    label: str | None
    predicted: str
    scores: dict[str, float]
    latency_ms: float
    held: bool = False
    flag: str | None = None


@dataclass(frozen=True, kw_only=True)
class Step(_JsonLine):
    """The result of one step, which `stream` yields from a continuous decoder of commands.

    Attributes
    ----------
    time : float
        The time of the step's last sample, in seconds on this machine's LSL clock.
    sample : int
        That sample's number, from 0 at the connection. Lost samples count.
    marker, label : str or None
        The cue for which a command now would count, and its class, if there are markers.
    predicted : str or None
        The command, if this step gives one.
    scores : dict
        Each class's probability.
    latency_ms : float
        The time from the arrival of the step's last sample to this output, in milliseconds.

    Examples
    --------
    >>> from lava_eeg.live import Step
    >>> timing = {"time": 5.0, "sample": 639, "latency_ms": 0.4}
    >>> scores = {"13Hz": 0.97, "rest": 0.03}
    >>> print(Step(marker=None, label=None, predicted="13Hz", scores=scores, **timing).to_json())
    {"time": 5.0, "sample": 639, "marker": null, "label": null, "predicted": "13Hz",
     "scores": {"13Hz": 0.97, "rest": 0.03}, "latency_ms": 0.4}
    """

    time: float
    sample: int
    marker: str | None
    label: str | None
    predicted: str | None
    scores: dict[str, float]
    latency_ms: float


@dataclass(frozen=True, kw_only=True)
class Estimate(_JsonLine):
    """The result of one step, which `stream` yields from a continuous decoder of targets.

    Attributes
    ----------
    time : float
        The time of the step's last sample, in seconds on this machine's LSL clock.
    sample : int
        That sample's number, from 0 at the connection. Lost samples count.
    values : dict
        The value of each target, in that target's unit.
    latency_ms : float
        The time from the arrival of the step's last sample to this output, in milliseconds.

    Examples
    --------
    >>> from lava_eeg.live import Estimate
    >>> print(Estimate(time=5.0, sample=99, values={"vx": 1.5}, latency_ms=0.4).to_json())
    {"time": 5.0, "sample": 99, "values": {"vx": 1.5}, "latency_ms": 0.4}
    """

    time: float
    sample: int
    values: dict[str, float]
    latency_ms: float


LiveOutput = Decision | Step | Estimate


def is_published(output: LiveOutput) -> bool:
    """Tell whether a result is published, which all are but the steps that give no command."""
    return not isinstance(output, Step) or output.predicted is not None
