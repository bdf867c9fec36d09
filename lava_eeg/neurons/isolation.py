"""Keep one trial from reaching the next on stock Loihi neurons.

A reset clears currents and voltages, but not spikes that are still in a recurrent or delayed
synapse. So extra input lines, the *rest lines*, fire between trials, are relayed from layer to
layer, and inhibit every neuron. How many lines and steps of rest that takes is found from the worst
case of the weights, so it holds for any input.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lava_eeg.errors import InputError
from lava_eeg.neurons.cuba import CubaLayer
from lava_eeg.stages.chip import DECAY_UNITY, STATE_PER_WEIGHT, WEIGHT_RANGE, ChipLayer
from lava_eeg.stages.limits import refuse

_INHIBIT, _EXCITE = WEIGHT_RANGE  # a rest line's weight onto a neuron, and onto a relay
_LINE_COUNTS = (1, 2, 4, 8, 16, 32, 64)
_HORIZON = 256  # the steps of rest that are simulated
_SHORT_REST = 16  # steps; lines are added only until the rest is this short
_LARGEST_INHIBITION = 1 << 22  # half the range of the current, which must not wrap
MOST_REST_LINES = max(_LINE_COUNTS)
MOST_REST_STEPS = _HORIZON


def _longest_delay(layer: ChipLayer) -> int:
    return 0 if layer.delay is None else int(layer.delay.max())


def _steps_in_flight(layers: Sequence[ChipLayer]) -> list[int]:
    """Count, for each layer, the last steps whose spikes would still be in a synapse at a reset."""
    onward_delays = [_longest_delay(layer) for layer in layers[1:]] + [0]
    in_flight = []
    for layer, onward_delay in zip(layers, onward_delays, strict=True):
        recurrent_delay = 0 if layer.feedback is None else 1
        in_flight.append(max(onward_delay, recurrent_delay))
    return in_flight


def _largest_drive(layer: CubaLayer, largest_input: int) -> np.ndarray:
    """Compute the most excitation that each neuron or channel can get from the input in a step.

    The input is spikes or, if `largest_input` is more than 1, signed integers up to that size.
    """
    if largest_input > 1:
        excitation = np.abs(layer.weight) * largest_input
    else:
        excitation = np.maximum(layer.weight, 0)
    return excitation.reshape(len(layer.weight), -1).sum(axis=1)


def _first_silent_step(
    layer: CubaLayer, n_lines: int, input_silent_from: int, largest_input: int
) -> int | None:
    """Find the step of the rest from which a layer cannot fire; None if these lines do not suffice.

    It follows upper bounds on the current u and the voltage v, in weight units, starting from the
    most excited state that the layer can be in.
    """
    current_retention = 1 - layer.current_decay / DECAY_UNITY
    voltage_retention = 1 - layer.voltage_decay / DECAY_UNITY
    # A constant input makes the current settle at this multiple of it.
    steady_gain = 1 / np.maximum(1 - current_retention, 1 / _HORIZON**2)
    relays_stay_silent = n_lines * _EXCITE <= layer.threshold
    inhibition = np.max(steady_gain) * n_lines * -_INHIBIT * STATE_PER_WEIGHT
    if relays_stay_silent or inhibition >= _LARGEST_INHIBITION:
        return None

    largest_drive = _largest_drive(layer, largest_input)
    feedback = None  # only its excitatory part can keep neurons firing
    largest_feedback = 0
    if layer.feedback is not None and layer.feedback.max() > 0:
        feedback = np.maximum(layer.feedback, 0)
        largest_feedback = feedback.sum(axis=1)

    u = (largest_drive + largest_feedback) * steady_gain
    v = np.full(layer.shape, float(layer.threshold))
    may_fire = np.ones(layer.shape, bool)
    input_ends = input_silent_from + _longest_delay(layer)
    truncation = 1 / STATE_PER_WEIGHT  # the most that truncating a negative state can add
    silent_from = 0
    for step in range(_HORIZON):
        excitation = largest_drive if step < input_ends else 0
        drive = excitation + n_lines * _INHIBIT
        recurrent_drive = 0 if feedback is None else feedback @ may_fire
        u = current_retention * u + drive + recurrent_drive + truncation
        v = voltage_retention * v + u + layer.bias + truncation
        may_fire = v > layer.threshold
        v = np.minimum(v, layer.threshold)
        if may_fire.any():
            silent_from = step + 1
    return silent_from if silent_from < _HORIZON // 2 else None


def _rest_steps(
    layers: Sequence[CubaLayer], in_flight: Sequence[int], n_lines: int, largest_input: int
) -> int | None:
    """Count the steps of rest after which no synapse holds a spike; None if none are enough."""
    input_silent_from = 0
    n_steps = 0
    for layer, steps_in_flight in zip(layers, in_flight, strict=False):
        silent_from = _first_silent_step(layer, n_lines, input_silent_from, largest_input)
        if silent_from is None:
            return None
        n_steps = max(n_steps, silent_from + steps_in_flight)
        input_silent_from = silent_from
        largest_input = 1  # the later layers get spikes
    return n_steps


def _choose_rest(
    layers: Sequence[CubaLayer], in_flight: Sequence[int], largest_input: int
) -> tuple[int, int]:
    """Choose the number of rest lines, and return it with the steps of rest that it needs.

    The fewest lines that give a short rest win, or else the fewest that give the shortest one.
    """
    steps_by_lines = {}
    for n_lines in _LINE_COUNTS:
        n_steps = _rest_steps(layers, in_flight, n_lines, largest_input)
        if n_steps is not None:
            steps_by_lines[n_lines] = n_steps
    if not steps_by_lines or any(layer.groups > 1 for layer in layers):
        raise InputError(
            f"Cannot export layer '{layers[-1].name}': it cannot be silenced between trials, "
            "so one trial would reach the next. Give it and the layers before it faster "
            "current decays and no grouped convolution."
        )
    best = min(steps_by_lines, key=lambda n_lines: max(steps_by_lines[n_lines], _SHORT_REST))
    return best, steps_by_lines[best]


def _repeat_last(decay: np.ndarray, count: int) -> np.ndarray:
    """Extend per-neuron decays for `count` more neurons. A shared decay is returned as it is."""
    if np.ndim(decay) == 0:
        return decay
    widths = [(0, 0)] * (decay.ndim - 1) + [(0, count)]
    return np.pad(decay, widths, mode="edge")


def _with_rest_lines(layer: CubaLayer, n_positions: int, n_lines: int, n_relays: int) -> CubaLayer:
    """Give a layer inputs for the rest lines, and `n_relays` more neurons that pass them on.

    In a convolution, lines and relays are channels. A dense layer after a map gets each line at all
    `n_positions` of the map, and uses the first.
    """
    n_neurons = len(layer.weight)
    line_weights = np.concatenate([np.full(n_neurons, _INHIBIT), np.full(n_relays, _EXCITE)])
    n_new_inputs = n_lines if layer.is_conv else n_lines * n_positions
    kernel_widths = [(0, 0)] * (layer.weight.ndim - 2)
    widths = [(0, n_relays), *kernel_widths, (0, n_new_inputs)]
    weight = np.pad(layer.weight, widths)
    if layer.is_conv:
        centre_x = weight.shape[1] // 2
        centre_y = weight.shape[2] // 2
        weight[:, centre_x, centre_y, -n_lines:] = line_weights[:, None]
    else:
        weight[:, -n_new_inputs::n_positions] = line_weights[:, None]
    return replace(
        layer,
        shape=(*layer.shape[:-1], n_neurons + n_relays),
        weight=weight,
        bias=np.pad(layer.bias, (0, n_relays)),
        current_decay=_repeat_last(layer.current_decay, n_relays),
        voltage_decay=_repeat_last(layer.voltage_decay, n_relays),
        feedback=None if layer.feedback is None else np.pad(layer.feedback, (0, n_relays)),
        delay=None if layer.delay is None else np.pad(layer.delay, widths),
    )


def _layers_to_inhibit(layers: Sequence[ChipLayer], in_flight: Sequence[int]) -> list[CubaLayer]:
    """Return the layers up to the last that has spikes in flight. All must be CUBA layers."""
    last = max(index for index, n_steps in enumerate(in_flight) if n_steps)
    inhibited = []
    for layer in layers[: last + 1]:
        if not isinstance(layer, CubaLayer):
            raise refuse(
                layer.name,
                f"inhibition does not silence {layer.netx_type} neurons between trials, so the "
                "layers after it can have neither recurrence nor delays.",
            )
        inhibited.append(layer)
    return inhibited


def isolate(
    layers: Sequence[ChipLayer], input_shape: tuple[int, ...], largest_input: int = 1
) -> tuple[tuple[ChipLayer, ...], int, int]:
    """Wire rest lines into the layers whose spikes could otherwise reach the next trial.

    Returns the layers, the number of rest lines, and the steps of rest between two trials. The
    input is spikes or, if `largest_input` is more than 1, signed integers up to that size.
    """
    in_flight = _steps_in_flight(layers)
    first_delay = _longest_delay(layers[0])  # the encoder is silent at rest without any help
    if not any(in_flight):
        return tuple(layers), 0, first_delay

    inhibited = _layers_to_inhibit(layers, in_flight)
    n_lines, n_steps = _choose_rest(inhibited, in_flight, largest_input)
    wired: list[ChipLayer] = []
    source_shape = input_shape
    for layer in inhibited:
        n_positions = int(np.prod(source_shape[:-1]))
        n_relays = 0 if layer is inhibited[-1] else n_lines
        wired.append(_with_rest_lines(layer, n_positions, n_lines, n_relays))
        source_shape = layer.shape
    wired.extend(layers[len(inhibited) :])
    return tuple(wired), n_lines, max(n_steps, first_delay)
