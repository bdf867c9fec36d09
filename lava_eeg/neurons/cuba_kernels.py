"""The compiled loops of the CUBA neuron, whose equations are in `cuba`.

The current is u and the voltage v. Each loop over the neurons does one simple thing, so that it
becomes vector instructions. An array of length zero turns off the feature or the output that it is
for.
"""

import numpy as np
from numpy import float32, ndarray

from lava_eeg.kernels.parallel import inline, kernel
from lava_eeg.stages.chip import STATE_LIMIT, STATE_PER_WEIGHT

EXPONENTIAL, BOX, SIGMOID = range(3)  # the shapes of a surrogate gradient


@inline
def _exp_of_negative(distance: float32) -> float32:
    """Approximate exp(-distance) to five digits, as the 16th power of exp(-distance / 16).

    A call to the C library's `exp` would stop the loop from vectorising.
    """
    x = min(distance, float32(32)) * float32(1 / 16)
    series = float32(1 / 5040) + x * float32(1 / 40320)
    series = float32(1 / 120) + x * (float32(1 / 720) + x * series)
    series = float32(1 / 6) + x * (float32(1 / 24) + x * series)
    exp_x = float32(1) + x * (float32(1) + x * (float32(0.5) + x * series))
    root = float32(1) / exp_x
    root *= root
    root *= root
    root *= root
    return root * root


@inline
def _surrogate_slope(margin: float32, shape: int, sharpness: float32, height: float32) -> float32:
    """Evaluate a surrogate gradient where the voltage is `margin` above the threshold."""
    distance = abs(margin) * sharpness
    if shape == BOX:
        return height if distance < float32(1) else float32(0)
    tail = _exp_of_negative(distance)
    if shape == SIGMOID:
        return float32(4) * height * tail / ((float32(1) + tail) * (float32(1) + tail))
    return height * tail


@kernel
def forward(
    start: int,
    stop: int,
    x: ndarray,
    unit: float,
    current_retention: ndarray,
    voltage_retention: ndarray,
    bias: ndarray,
    threshold: float,
    feedback: ndarray,
    adaptation: ndarray,
    limit_to_24_bits: bool,
    spikes: ndarray,
    margin: ndarray,
    current: ndarray,
    peak: ndarray,
) -> None:
    """Run CUBA neurons from rest on trials `start` to `stop` of `x`, and fill `spikes`.

    `x * unit` is in state units, as are `bias`, `threshold` and the recurrent weights `feedback`,
    which are (source, target). `adaptation` holds the threshold's rise after a spike, its retention
    at other steps, and its floor. With `limit_to_24_bits`, the current wraps and the voltage
    saturates as in Lava.

    `margin` (the voltage less the threshold) and `current` are filled for `backward`, in state
    units. With `limit_to_24_bits`, `peak` receives each trial's largest state before it is limited.
    """
    n_steps, n_neurons = x.shape[1:]
    u = np.empty(n_neurons)
    v = np.empty(n_neurons)
    thresholds = np.empty(n_neurons)
    largest = np.empty(n_neurons)
    for b in range(start, stop):
        u[:] = 0.0
        v[:] = 0.0
        thresholds[:] = threshold
        largest[:] = 0.0
        for t in range(n_steps):
            # The current.
            for n in range(n_neurons):
                u[n] = np.trunc(u[n] * current_retention[n]) + np.trunc(x[b, t, n] * unit)
            if len(feedback) and t:
                for source in range(n_neurons):
                    if spikes[b, t - 1, source]:
                        for n in range(n_neurons):
                            u[n] += feedback[source, n]
            if limit_to_24_bits:
                for n in range(n_neurons):
                    largest[n] = max(largest[n], abs(u[n]))
                    u[n] -= 2 * STATE_LIMIT * (u[n] > STATE_LIMIT)
                    u[n] += 2 * STATE_LIMIT * (u[n] <= -STATE_LIMIT)

            # The voltage.
            for n in range(n_neurons):
                v[n] = np.trunc(v[n] * voltage_retention[n]) + u[n] + bias[n]
            if limit_to_24_bits:
                for n in range(n_neurons):
                    largest[n] = max(largest[n], abs(v[n]))
                    v[n] = max(min(v[n], STATE_LIMIT - 1), 1 - STATE_LIMIT)

            # What `backward` needs.
            if len(current):
                for n in range(n_neurons):
                    current[b, t, n] = u[n]
            if len(margin):
                for n in range(n_neurons):
                    margin[b, t, n] = v[n] - thresholds[n]

            # The spikes, and what they change.
            for n in range(n_neurons):
                fired = v[n] > thresholds[n]
                spikes[b, t, n] = fired
                v[n] = 0.0 if fired else v[n]
            if len(adaptation):
                rise, retention, floor = adaptation[0], adaptation[1], adaptation[2]
                for n in range(n_neurons):
                    relaxed = max(np.trunc(thresholds[n] * retention), floor)
                    thresholds[n] = thresholds[n] + rise if spikes[b, t, n] else relaxed
        if len(peak):
            peak[b] = largest.max()


@kernel
def backward(
    start: int,
    stop: int,
    grad_spikes: ndarray,
    margin: ndarray,
    current: ndarray,
    current_retention: ndarray,
    voltage_retention: ndarray,
    threshold: float,
    feedback: ndarray,
    adaptation: ndarray,
    surrogate_shape: int,
    surrogate_width: float,
    surrogate_height: float,
    grad_x: ndarray,
    grad_bias: ndarray,
    grad_current_retention: ndarray,
    grad_voltage_retention: ndarray,
) -> None:
    """Propagate the gradient of the spikes back through time, to the input and the parameters.

    Unlike in `forward`, `feedback` is (target, source), and in the input's units.

    The parameters' gradients are (batch, neuron), so that their sum over the batch does not depend
    on the number of threads. Those of the retentions are in state units, and are computed only if
    `forward` filled `current`.
    """
    n_steps, n_neurons = margin.shape[1:]
    sharpness = float32(1 / surrogate_width)
    height = float32(surrogate_height)
    grad_u = np.empty(n_neurons, float32)
    grad_v = np.empty(n_neurons, float32)
    grad_s = np.empty(n_neurons, float32)
    n_threshold_rows = n_steps if len(adaptation) else 1
    thresholds = np.full((n_threshold_rows, n_neurons), threshold, float32)
    for b in range(start, stop):
        grad_u[:] = 0
        grad_v[:] = 0
        # An adaptive threshold is computed again from the spikes.
        for t in range(1, len(thresholds)):
            for n in range(n_neurons):
                relaxed = max(np.trunc(thresholds[t - 1, n] * adaptation[1]), adaptation[2])
                fired = margin[b, t - 1, n] > 0
                thresholds[t, n] = thresholds[t - 1, n] + adaptation[0] if fired else relaxed

        for t in range(n_steps - 1, -1, -1):
            # Here `grad_u` and `grad_v` are still those of step t + 1.
            if len(current):
                row = min(t, len(thresholds) - 1)
                for n in range(n_neurons):
                    grad_current_retention[b, n] += grad_u[n] * current[b, t, n]
                for n in range(n_neurons):
                    voltage = margin[b, t, n] + thresholds[row, n]
                    grad_voltage_retention[b, n] += grad_v[n] * voltage

            # A spike reaches the output, and the next step's currents through `feedback`.
            for n in range(n_neurons):
                grad_s[n] = grad_spikes[b, t, n]
            for target in range(len(feedback)):
                grad_target = grad_u[target]
                for n in range(n_neurons):
                    grad_s[n] += grad_target * feedback[target, n]

            # There is a loop for each shape, so that each vectorises without a branch.
            if surrogate_shape == BOX:
                for n in range(n_neurons):
                    grad_s[n] *= _surrogate_slope(margin[b, t, n], BOX, sharpness, height)
            elif surrogate_shape == SIGMOID:
                for n in range(n_neurons):
                    grad_s[n] *= _surrogate_slope(margin[b, t, n], SIGMOID, sharpness, height)
            else:
                for n in range(n_neurons):
                    grad_s[n] *= _surrogate_slope(margin[b, t, n], EXPONENTIAL, sharpness, height)

            for n in range(n_neurons):
                grad_v[n] = voltage_retention[n] * grad_v[n] + grad_s[n]
                grad_bias[b, n] += grad_v[n]
            for n in range(n_neurons):
                grad_u[n] = current_retention[n] * grad_u[n] + grad_v[n]
                grad_x[b, t, n] = grad_u[n]


@inline
def _step_neurons(drive: ndarray, constants: ndarray, state: ndarray) -> None:
    """Take one step of CUBA neurons with Lava's 24-bit state, for a `drive` in weight units.

    The rows of `constants` are the current's retention, the voltage's retention, the bias and the
    threshold. Those of `state` are u, v and the spikes, and are updated in place. Both arrays have
    a column for each neuron.
    """
    current_retention, voltage_retention = constants[0], constants[1]
    bias, threshold = constants[2], constants[3]
    u, v, fired = state[0], state[1], state[2]
    for n in range(len(drive)):
        retained = np.trunc(u[n] * current_retention[n])
        current = retained + STATE_PER_WEIGHT * np.float64(drive[n])
        current -= 2 * STATE_LIMIT * (current > STATE_LIMIT)
        u[n] = current + 2 * STATE_LIMIT * (current <= -STATE_LIMIT)
    for n in range(len(drive)):
        voltage = np.trunc(v[n] * voltage_retention[n]) + u[n] + bias[n]
        v[n] = max(min(voltage, STATE_LIMIT - 1), 1 - STATE_LIMIT)
    for n in range(len(drive)):
        fired[n] = v[n] > threshold[n]
        v[n] *= 1 - fired[n]


@kernel
def advance(
    x: ndarray, synapses: ndarray, constants: ndarray, state: ndarray, spikes: ndarray
) -> None:
    """Run synapses and CUBA neurons over the next steps of a stream, and fill `spikes`.

    `x` is (time, input lines), and lines that are zero cost nothing. `synapses` is in weight units,
    with a row for each input line and then, in a recurrent layer, for each neuron. `constants` and
    `state` are as in `_step_neurons`.
    """
    n_lines = x.shape[1]
    n_neurons = spikes.shape[1]
    fired = state[2]
    drive = np.empty(n_neurons, float32)
    for t in range(len(x)):
        drive[:] = 0
        for source in range(len(synapses)):
            value = x[t, source] if source < n_lines else float32(fired[source - n_lines])
            if value:
                for n in range(n_neurons):
                    drive[n] += value * synapses[source, n]
        _step_neurons(drive, constants, state)
        for n in range(n_neurons):
            spikes[t, n] = fired[n]


@kernel
def advance_sparse(
    x: ndarray,
    starts: ndarray,
    targets: ndarray,
    weights: ndarray,
    constants: ndarray,
    state: ndarray,
    spikes: ndarray,
) -> None:
    """Do what `advance` does for synapses given as `SparseRows`, so that zeros cost nothing."""
    n_lines = x.shape[1]
    n_neurons = spikes.shape[1]
    fired = state[2]
    drive = np.empty(n_neurons, float32)
    for t in range(len(x)):
        drive[:] = 0
        for source in range(len(starts) - 1):
            value = x[t, source] if source < n_lines else float32(fired[source - n_lines])
            if value:
                for synapse in range(starts[source], starts[source + 1]):
                    drive[targets[synapse]] += value * weights[synapse]
        _step_neurons(drive, constants, state)
        for n in range(n_neurons):
            spikes[t, n] = fired[n]
