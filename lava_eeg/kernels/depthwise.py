"""A causal, strided, depthwise convolution over time, which torch is slow at on a CPU.

`weight` is (taps, filters per channel, channels) and the output is (batch, steps, filters per
channel, channels). The last tap of step t sits on sample `(t + 1) stride - 1`. Indices are
unsigned, which spares Numba its check for negative ones.
"""

from numpy import int64, ndarray, uint64

from lava_eeg.kernels.parallel import kernel


@kernel
def forward(start: int, stop: int, x: ndarray, weight: ndarray, stride: int, out: ndarray) -> None:
    taps, filters, channels = weight.shape
    for b in range(start, stop):
        for t in range(out.shape[1]):
            first = (t + 1) * stride - taps
            for tap in range(uint64(max(0, -first)), uint64(taps)):
                sample = uint64(first + int64(tap))
                for f in range(filters):
                    for c in range(channels):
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
    """`grad_weight` is per trial."""
    taps, filters, channels = weight.shape
    for b in range(start, stop):
        for t in range(grad_out.shape[1]):
            first = (t + 1) * stride - taps
            for tap in range(uint64(max(0, -first)), uint64(taps)):
                sample = uint64(first + int64(tap))
                for f in range(filters):
                    for c in range(channels):
                        grad_x[b, sample, c] += weight[tap, f, c] * grad_out[b, t, f, c]
                    for c in range(channels):
                        grad_weight[b, tap, f, c] += x[b, sample, c] * grad_out[b, t, f, c]
