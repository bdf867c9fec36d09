from typing import Any

import numpy as np
from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.process import AbstractProcess
from lava.proc.dense.process import Dense
from lava.proc.resfire.process import RFZero
from lava.proc.sparse.process import Sparse
from lava.utils.weightutils import SignMode

from lava_eeg.neurons.rf_zero import RfZeroLayer

PAYLOAD_BITS = 24  # as RFZero declares its output


def _synapses(layer: RfZeroLayer, weight: np.ndarray, input_bits: int) -> Any:
    """Make Lava's connection for the real or the imaginary weights of a layer."""
    connection = Sparse if layer.is_sparse and weight.any() else Dense
    return connection(
        weights=weight.astype(np.int32),
        weight_exp=int(layer.weight_exp),
        num_weight_bits=8,
        sign_mode=SignMode.MIXED,  # or Lava would clip -256 in a matrix without positive weights
        num_message_bits=input_bits,
    )


def _neurons(layer: RfZeroLayer) -> RFZero:
    """Make Lava's neurons, with exactly the layer's poles."""
    # RFZero derives its poles from frequencies and truncates them, so they are replaced.
    ones = np.ones(layer.shape)
    neurons = RFZero(shape=layer.shape, freqs=ones, decay_tau=ones, uth=int(layer.threshold))
    neurons.lct.init = layer.cos_decay.astype(np.int32)
    neurons.lst.init = layer.sin_decay.astype(np.int32)
    return neurons


class Resonators(AbstractProcess):
    """Lava's `RFZero` behind two connections, for the layer that netx cannot load.

    It only groups those stock Processes, and has the attributes of a netx network of one block:
    the ports `inp` and `out`, `layers`, `neuron`, `real_synapse` and `imag_synapse`. `input_bits`
    is the width of a graded input, or 0 for binary spikes.
    """

    def __init__(self, layer: RfZeroLayer, input_bits: int) -> None:
        super().__init__()
        self.input_message_bits = input_bits
        self.output_message_bits = PAYLOAD_BITS
        self.real_synapse = _synapses(layer, layer.weight, input_bits)
        self.imag_synapse = _synapses(layer, layer.weight_imag, input_bits)
        self.neuron = _neurons(layer)
        self.inp = InPort(shape=layer.weight.shape[1:])
        self.out = OutPort(shape=layer.shape)

        self.inp.connect(self.real_synapse.s_in)
        self.inp.connect(self.imag_synapse.s_in)
        self.real_synapse.a_out.connect(self.neuron.u_in)
        self.imag_synapse.a_out.connect(self.neuron.v_in)
        self.neuron.s_out.connect(self.out)

    @property
    def layers(self) -> list["Resonators"]:
        """The network's blocks: it is its only one."""
        return [self]
