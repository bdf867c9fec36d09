"""A causal, strided, depthwise convolution over time, which torch is slow at on a CPU.

`x` is (batch, samples, channels), `weight` is (taps, filters per channel, channels), and the output
is (batch, steps, filters per channel, channels). The last tap of step t sits on sample
`(t + 1) stride - 1`. Indices are unsigned, which spares Numba its check for negative ones.
"""

from numpy import int64, ndarray, uint64

from lava_eeg.kernels.parallel import kernel


@kernel
def forward(start: int, stop: int, x: ndarray, weight: ndarray, stride: int, out: ndarray) -> None:
    """Add the convolution of trials `start` to `stop` of `x` to `out`."""
    n_taps, n_filters, n_channels = weight.shape
    for b in range(start, stop):
        for t in range(out.shape[1]):
            first_sample = (t + 1) * stride - n_taps
            first_tap = max(0, -first_sample)  # earlier taps lie before the trial
            for tap in range(uint64(first_tap), uint64(n_taps)):
                sample = uint64(first_sample + int64(tap))
                for f in range(n_filters):
                    for c in range(n_channels):
                        out[b, t, f, c] += weight[tap, f, c] * x[b, sample, c]


@kernel
def backward(
    start: int,
    stop: int,
    grad_out: ndarray,
    x: ndarray,
    weight: ndarray,
    stride: int,
    grad_x: ndarray,
    grad_weight: ndarray,
) -> None:
    """Add the convolution's gradients to `grad_x` and `grad_weight`, for trials `start` to `stop`.

    `grad_weight` is (batch, taps, filters per channel, channels), for the caller to sum.
    """
    n_taps, n_filters, n_channels = weight.shape
    for b in range(start, stop):
        for t in range(grad_out.shape[1]):
            first_sample = (t + 1) * stride - n_taps
            first_tap = max(0, -first_sample)
            for tap in range(uint64(first_tap), uint64(n_taps)):
                sample = uint64(first_sample + int64(tap))
                for f in range(n_filters):
                    for c in range(n_channels):
                        grad_x[b, sample, c] += weight[tap, f, c] * grad_out[b, t, f, c]
                    for c in range(n_channels):
                        grad_weight[b, tap, f, c] += x[b, sample, c] * grad_out[b, t, f, c]
