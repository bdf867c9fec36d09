"""NiLIF as the paper writes it: the reference for all three of our forms."""

import torch


class _Step(torch.autograd.Function):
    @staticmethod
    def forward(ctx, u):
        ctx.save_for_backward(u)
        return (u > 0.5).to(u.dtype)

    @staticmethod
    def backward(ctx, grad):
        (u,) = ctx.saved_tensors
        return grad * ((u > 0) & (u < 1))


def leak_matrices(leak, steps, dtype=torch.float64):
    lag = (torch.arange(steps) - torch.arange(steps)[:, None]).to(dtype)
    l_in = torch.where(lag >= 0, leak ** lag.clamp(min=0), 0)
    l_out = torch.where(lag > 0, 0.5 * leak ** (lag - 1).clamp(min=0), 0)
    return l_in, l_out


def matrix_nilif(x, l_in, l_out, norm=lambda e: e):
    e = norm(x @ l_in)
    return _Step.apply(e - _Step.apply(e) @ l_out)
