"""The results of `verify`."""

from dataclasses import dataclass, field


@dataclass
class LayerCheck:
    """The comparison of one spiking layer.

    Attributes
    ----------
    name : str
        The layer's name.
    place : {"host", "chip"}
        Where it runs.
    spikes : int
        Their number over all trials, without those of the chip's helper neurons.
    slots : int
        How many there could have been: the neurons times the steps and the trials.
    mismatches : int
        Each is one neuron at one step on which the runs disagree.
    runs : tuple of str
        The runs that produced the layer's output.
    """

    name: str
    place: str
    spikes: int = 0
    slots: int = 0
    mismatches: int = 0
    runs: tuple[str, ...] = ()


@dataclass
class StageCheck:
    """The comparison of one host stage that yields real numbers.

    Attributes
    ----------
    name : str
        The stage's name.
    kind : str
        Its kind, as the decoder file has it.
    values : int
        How many numbers were compared.
    mismatches : int
        Those that differ beyond rounding.
    largest_error : float
        As a share of the largest value in its trial.
    runs : tuple of str
        The runs that produced the stage's output.
    """

    name: str
    kind: str
    values: int = 0
    mismatches: int = 0
    largest_error: float = 0.0
    runs: tuple[str, ...] = ()


@dataclass(frozen=True)
class Difference:
    """Where two runs first disagree.

    Attributes
    ----------
    layer : str
        The name of the layer or stage.
    trial, step : int
        From 0.
    neuron : int
        From 0. In a host stage without neurons, the feature, or the class of a score.
    between : (str, str)
        The two runs.
    late_by : int or None
        Set if the second run is the first, that many steps later.
    """

    layer: str
    trial: int
    step: int
    neuron: int
    between: tuple[str, str]
    late_by: int | None = None

    def __str__(self) -> str:
        text = (
            f"{self.between[0]} and {self.between[1]} first differ in layer '{self.layer}', "
            f"trial {self.trial}, step {self.step}, neuron {self.neuron}"
        )
        if self.late_by:
            text += f"; the same spikes arrive {self.late_by:+d} steps off"
        return text


@dataclass
class Verification:
    """The comparison of the torch model, the `fast` backend, and a third `backend`.

    Attributes
    ----------
    trials : int
        How many were compared. For a continuous decoder, each is an unbroken stretch.
    layers : list of LayerCheck
        The spiking layers that all three produced.
    decision_mismatches : int
        Trials on which the three do not choose one class, or steps at which they do not give the
        same command.
    first_difference : Difference or None
        Where two of the runs first disagree.
    altered : list of str
        The stages whose numbers in the file are not those that the trained model exports,
        whether or not that changed these trials. Also "silencing inputs", and the parts of the
        file that do not match their digests, such as "classes".
    probes : dict
        The board's `energy_j` (joules) and `time_s` (seconds) per decision, if it measured them.
    backend : str
        The name of the third run.
    unread_layers : list of LayerCheck
        The spiking layers that `backend` does not send out, compared between torch and `fast`.
    stages : list of StageCheck
        Every other host stage. The last is the scores, which all three produce.
    """

    trials: int
    layers: list[LayerCheck]
    decision_mismatches: int = 0
    first_difference: Difference | None = None
    altered: list[str] = field(default_factory=list)
    probes: dict[str, float] = field(default_factory=dict)
    backend: str = "lava"
    unread_layers: list[LayerCheck] = field(default_factory=list)
    stages: list[StageCheck] = field(default_factory=list)

    @property
    def spikes(self) -> int:
        """The number of spikes that all three runs were compared on."""
        return sum(layer.spikes for layer in self.layers)

    @property
    def spike_mismatches(self) -> int:
        """The mismatches of all spiking layers, read or unread."""
        return sum(layer.mismatches for layer in self.layers + self.unread_layers)

    @property
    def value_mismatches(self) -> int:
        """The mismatches of all `stages`, the scores included."""
        return sum(stage.mismatches for stage in self.stages)

    @property
    def score_mismatches(self) -> int:
        """The number of scores, of one class in one trial, that differ beyond rounding."""
        return self.stages[-1].mismatches if self.stages else 0

    @property
    def passed(self) -> bool:
        """Whether nothing differs and nothing is altered."""
        differences = self.spike_mismatches + self.value_mismatches + self.decision_mismatches
        return not (differences or self.altered)
