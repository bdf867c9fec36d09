"""Energy, estimated from counted operations. Nothing here was measured on a chip.

The prices are those of 32-bit floating point at 45 nm, as the papers on these models use
them. Memory traffic, leakage and neuron updates are not priced.
"""

from typing import Any

MAC_PJ, AC_PJ = 4.6, 0.9


def energy_uj(mac: float, ac: float) -> float:
    return (mac * MAC_PJ + ac * AC_PJ) * 1e-6


def count_torch(module: Any, n_chans: int, n_times: int) -> tuple[float, float]:
    """(MAC, AC) of one decision of an ordinary network, by the rules that our stages follow.

    Convolutions and matrix products cost MACs, and average pooling an addition per input.
    Batch norms and biases are folded in, and activations are free.
    """
    import torch
    from torch.utils.flop_counter import FlopCounterMode

    pooled: list[int] = []
    hooks = [
        part.register_forward_pre_hook(lambda _, inputs: pooled.append(inputs[0].numel()))
        for part in module.modules()
        if isinstance(part, torch.nn.AvgPool1d | torch.nn.AvgPool2d)
    ]
    try:
        with torch.no_grad(), FlopCounterMode(display=False) as counter:
            module(torch.zeros(1, n_chans, n_times))
    finally:
        for hook in hooks:
            hook.remove()
    return counter.get_total_flops() / 2, float(sum(pooled))
