"""What `stream` yields from a continuous decoder."""

import json
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Step:
    """What `stream` yields from a continuous decoder of commands.

    Attributes
    ----------
    time : float
        Of its last sample: seconds on this machine's LSL clock.
    sample : int
        That sample's number, from 0 at the connection. Lost samples count.
    marker, label : str or None
        The cue for which a command now would count, and its class, if there are markers.
    predicted : str or None
        The command, if this step gives one.
    scores : dict
        Each class's probability.
    latency_ms : float
        From the arrival of its last sample to this output, in milliseconds.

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

    def to_json(self) -> str:
        """Write it as it is published.

        Returns
        -------
        str
            One line: a JSON object of the attributes.
        """
        return json.dumps(vars(self))


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """What `stream` yields from a continuous decoder of targets.

    Attributes
    ----------
    time : float
        Of its last sample: seconds on this machine's LSL clock.
    sample : int
        That sample's number, from 0 at the connection. Lost samples count.
    values : dict
        Each target, in its own unit.
    latency_ms : float
        From the arrival of its last sample to this output, in milliseconds.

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

    def to_json(self) -> str:
        """Write it as it is published.

        Returns
        -------
        str
            One line: a JSON object of the attributes.
        """
        return json.dumps(vars(self))


def is_news(output: object) -> bool:
    """False for a step that gives no command."""
    return not isinstance(output, Step) or output.predicted is not None
