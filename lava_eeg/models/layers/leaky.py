"""A readout of leaky sums, for outputs at every step."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from lava_eeg.models.layers.base import Layer, to_array
from lava_eeg.stages.leaky import LeakySums, LeakySums32

# The retention's logit is stored divided by this, so that it learns that much faster.
_LOGIT_SCALE = 4
_MAX_RETENTION = 0.999
_RATE_MOMENTUM = 0.1


def leaky_sums(
    spikes: Tensor, weight: Tensor, retention: Tensor, bias: Tensor, every: int
) -> Tensor:
    """Compute what the stage `LeakySums` does, but for all steps at once and with gradients.

    A leaky sum is a convolution with a decaying exponential, which is done here by FFT. `spikes` is
    (batch, time, neurons), `weight` is (sums, outputs, neurons), and `retention` is
    (sums, outputs). Returns (batch, time // every, outputs).
    """
    steps = spikes.shape[1] // every
    drive = spikes[:, : steps * every] @ weight.flatten(0, 1).T
    drive = drive.unflatten(1, (steps, every)).sum(2)

    lags = torch.arange(steps, device=retention.device)[:, None]
    impulse_response = retention.flatten() ** lags
    n_fft = 2 * steps  # so that the end does not wrap around to the start
    drive_spectrum = torch.fft.rfft(drive, n_fft, dim=1)
    response_spectrum = torch.fft.rfft(impulse_response, n_fft, dim=0)
    sums = torch.fft.irfft(drive_spectrum * response_spectrum, n_fft, dim=1)[:, :steps]
    return sums.unflatten(2, retention.shape).sum(2) + bias


class LeakyReadout(Layer):
    """A readout in which each output adds several leaky sums of spikes.

    `time_constants` holds each sum's initial time constant, in steps, and training adapts them.
    Each sum is scaled to be a running mean, so that its weights keep their size as it slows.
    """

    def __init__(self, neurons: int, outputs: int, time_constants: Sequence[float]) -> None:
        super().__init__()
        retention = torch.exp(-1 / torch.tensor(time_constants))
        retention = retention.clamp(0.05, _MAX_RETENTION - 0.001)
        weight = torch.randn(len(retention), outputs, neurons) * 0.1 / neurons**0.5
        scaled_logits = retention.logit() / _LOGIT_SCALE
        self.weight = nn.Parameter(weight)
        self.slowness = nn.Parameter(scaled_logits[:, None].repeat(1, outputs))
        self.bias = nn.Parameter(torch.zeros(outputs))

    def _deployed(self, dtype: torch.dtype) -> tuple[Tensor, Tensor, Tensor]:
        """Compute the weight, retention and bias of the deployed stage from the parameters."""
        retention = _MAX_RETENTION * torch.sigmoid(_LOGIT_SCALE * self.slowness.to(dtype))
        weight = self.weight.to(dtype) * (1 - retention[..., None])
        return weight, retention, self.bias.to(dtype)

    def forward(self, x: Tensor) -> Tensor:
        x = self.precise(x)
        weight, retention, bias = self._deployed(x.dtype)
        return leaky_sums(x, weight, retention, bias, every=1)

    def export(self, **place: Any) -> LeakySums:
        weight, retention, bias = self._deployed(torch.float64)
        return LeakySums(
            weight=to_array(weight), keep=to_array(retention), bias=to_array(bias), **place
        )


class SettledLeakyReadout(LeakyReadout):
    """A `LeakyReadout` whose sums start where the neurons' mean rates would hold them.

    Training runs on short pieces. A slow sum that started from zero would still be filling at the
    end of each, and so would be offset in a long run. It is deployed in float32.
    """

    mean_rate: Tensor

    def __init__(self, neurons: int, outputs: int, time_constants: Sequence[float]) -> None:
        super().__init__(neurons, outputs, time_constants)
        self.register_buffer("mean_rate", torch.zeros(neurons))

    def _start(self, weight: Tensor, retention: Tensor) -> Tensor:
        """Compute what each sum carries into a step if the neurons fire at their mean rates."""
        return weight @ self.mean_rate.to(weight.dtype) * retention / (1 - retention)

    def forward(self, x: Tensor) -> Tensor:
        x = self.precise(x)
        if self.training:
            self.mean_rate.lerp_(x.detach().mean(dim=(0, 1)), _RATE_MOMENTUM)
        weight, retention, bias = self._deployed(x.dtype)
        steps = torch.arange(x.shape[1], device=x.device)[:, None, None]
        left_of_start = (self._start(weight, retention) * retention**steps).sum(dim=1)
        return leaky_sums(x, weight, retention, bias, every=1) + left_of_start

    def export(self, **place: Any) -> LeakySums32:
        weight, retention, bias = self._deployed(torch.float64)
        return LeakySums32(
            weight=to_array(weight),
            keep=to_array(retention),
            bias=to_array(bias),
            start=to_array(self._start(weight, retention)),
            **place,
        )
