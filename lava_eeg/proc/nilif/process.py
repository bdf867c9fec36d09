import numpy as np
from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.process import AbstractProcess
from lava.magma.core.process.variable import Var

from lava_eeg.errors import InputError


class NiLIF(AbstractProcess):
    r"""Non-iterative LIF neurons that take a whole window in one step.

    It has a `floating_pt` model, and a `fixed_pt` one whose spikes are those of the trained
    `lava_eeg.blocks.nilif.Neuron`. Both run on the CPU.

    Parameters
    ----------
    shape : tuple of int
        The shape of `a_in` and `s_out`: (time, neurons...).
    decay : float
        The share of the potential lost in a step, 1 - exp(-1 / tau). The `fixed_pt` model rounds
        it to 12 bits, takes `a_in`, `vth` and `bias` as integers, and truncates each product
        towards zero as Loihi does.
    vth : float
        The threshold, in the input's units.
    bias : float or ndarray
        Added to the potential, as by a batch norm. It broadcasts to the neurons.
    iterative : bool
        Be the ordinary soft-reset LIF, which subtracts after the spikes that it sends.
    reset : float, optional
        What is subtracted, if not `vth`. With `iterative`, ``(1 - decay) * vth`` gives the paper's
        equation 2, which leaks after the reset.
    period, offset : int
        Take a window only at step `offset` (from 0) of every `period` steps.
    name : str, optional
        Lava's name for the Process.

    Attributes
    ----------
    a_in : InPort
        A window of input.
    s_out : OutPort
        Its spikes, in the same step.
    decay, vth, bias : Var
        The parameters of these names.

    Raises
    ------
    InputError
        If `shape` has no time axis, or a number is out of its range.

    Notes
    -----
    With :math:`l` = 1 - `decay`, threshold :math:`v` and bias :math:`b`, from rest in every window:

    .. math::

        e_t &= l e_{t-1} + x_t \\
        u_t &= l u_{t-1} + x_t - v \, [e_{t-1} + b > v] \\
        s_t &= [u_t + b > v]

    References
    ----------
    C. Zhang, W. Pan and C. Della Santina, "NiSNN-A: Non-iterative Spiking Neural Networks with
    Attention with Application to Motor Imagery EEG Classification", equation 18.

    Examples
    --------
    Windows of 20 steps for 400 neurons, whose time constant is 2 steps:

    >>> from lava_eeg import proc
    >>> proc.NiLIF(shape=(20, 400), decay=0.39, vth=0.5).s_out.shape
    (20, 400)
    """

    def __init__(
        self,
        *,
        shape: tuple[int, ...],
        decay: float,
        vth: float,
        bias: float | np.ndarray = 0,
        iterative: bool = False,
        reset: float | None = None,
        period: int = 1,
        offset: int = 0,
        name: str | None = None,
    ) -> None:
        super().__init__(name=name, iterative=iterative, reset=reset, period=period, offset=offset)
        if len(shape) < 2 or not 0 <= decay <= 1 or vth <= 0 or not 0 <= offset < period:
            raise InputError(
                "NiLIF needs a shape of (time, neurons...), a decay from 0 to 1, a positive vth "
                "and an offset within the period."
            )
        if reset is not None and not reset >= 0:
            raise InputError(f"NiLIF's reset is {reset}. Give the amount to subtract: 0 or more.")
        self.a_in = InPort(shape=shape)
        self.s_out = OutPort(shape=shape)
        self.decay = Var(shape=(1,), init=decay)
        self.vth = Var(shape=(1,), init=vth)
        self.bias = Var(shape=shape[1:], init=np.broadcast_to(bias, shape[1:]).copy())
