from dataclasses import replace
from typing import Any

from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.process import AbstractProcess

from lava_eeg.errors import InputError
from lava_eeg.neurons import MEMBRANES
from lava_eeg.neurons.nonlinear import Nonlinear


def _make_membrane(neuron: str, constants: dict[str, Any]) -> Nonlinear:
    """Look up a nonlinear neuron type by name, and replace its default constants with these."""
    known = {name: kind for name, kind in MEMBRANES.items() if isinstance(kind, Nonlinear)}
    if neuron not in known:
        raise InputError(f"There is no nonlinear neuron {neuron!r}. Use {', '.join(known)}.")
    membrane = known[neuron]
    unknown = sorted(set(constants) - set(membrane.constants))
    if unknown:
        raise InputError(
            f"{membrane.label} neurons have no constant {unknown[0]!r}. "
            f"Use {', '.join(membrane.constants)}."
        )
    try:
        return replace(membrane, **constants)
    except ValueError as error:
        raise InputError(f"For {membrane.label} neurons, {error}.") from None


class NonlinearIF(AbstractProcess):
    r"""Quadratic, exponential or Izhikevich neurons, which take a whole window in one step.

    None of Lava's Loihi neurons can be one of these, so they run on the CPU.

    Parameters
    ----------
    shape : tuple of int
        The shape of both ports: (n_steps, n_neurons, ...).
    neuron : {"qif", "eif", "izhikevich"}
        The type of neuron.
    period, offset : int, default 1 and 0
        It takes a window at step ``offset``, counted from 0, of every ``period`` steps.
    name : str, optional
        Lava's name for the Process.
    **constants : float
        In place of the defaults in the notes. Times are in steps, and potentials in the units of
        the input.

    Attributes
    ----------
    a_in : InPort
        A window of input, x.
    s_out : OutPort
        Its spikes, s, in the same step.

    Notes
    -----
    .. math:: h_t = u_t + (f(u_t) - w_t + x_t) / \tau

    Where h exceeds ``threshold`` (1) the neuron fires, and the next u is ``u_reset``; elsewhere it
    is h. ``tau`` is 2. Every window starts from u = w = 0. These and x are whole numbers of
    1 / ``unit`` (4096), and each change is truncated towards zero.

    ``qif`` has ``curvature`` a = 1, ``rest`` 0, ``critical`` 0.8, ``u_reset`` -0.1, and no w:

    .. math:: f(u) = a (u - u_{rest}) (u - u_{critical})

    ``eif`` has ``softness`` D = 1, ``rest`` 0, ``rheobase`` 0.8, ``u_reset`` -0.1, and no w:

    .. math:: f(u) = u_{rest} - u + D e^{(u - u_{rheobase}) / D}

    ``izhikevich`` has the f of ``qif`` with ``rest`` -0.1, ``u_reset`` 0, ``recovery_tau`` 2,
    ``coupling`` b = 0.2 and ``jump`` d = 0.1:

    .. math:: w_{t+1} = w_t + (b (u_t - u_{rest}) - w_t) / \tau_w + d s_t

    References
    ----------
    S. Yang, H. Fu, H. Zhang, P. Zhang, W. Li and D. Wu, "Spiking Neural Network for
    Intra-cortical Brain Signal Decoding", section IV-E, compares these neurons.

    Examples
    --------
    >>> from lava_eeg import proc
    >>> proc.NonlinearIF(shape=(100, 40), neuron="qif", tau=4).s_out.shape
    (100, 40)
    """

    def __init__(
        self,
        *,
        shape: tuple[int, ...],
        neuron: str,
        period: int = 1,
        offset: int = 0,
        name: str | None = None,
        **constants: float,
    ) -> None:
        super().__init__(name=name, period=period, offset=offset)
        if len(shape) < 2 or not 0 <= offset < period:
            raise InputError(
                "NonlinearIF needs a shape of (time, neurons...) and an offset within the period."
            )
        self.proc_params["membrane"] = _make_membrane(neuron, constants)
        self.a_in = InPort(shape=shape)
        self.s_out = OutPort(shape=shape)
