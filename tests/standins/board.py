"""A stand-in for a Loihi 2 board: stand-in chip models behind adapters that add latency."""

import numpy as np

from lava_eeg.runtime import Loihi2


class Probes:
    def energy_probe(self, num_steps):
        self.energy = 1e-6 * num_steps

    def execution_time_probe(self, num_steps):
        self.execution_time = np.full(num_steps, 1e-5)


class Board(Loihi2):
    latencies = (2, 1)  # of the adapters into the chip, and out of it
    lacking = ()  # the names of the Processes that have no model for the chip

    def _is_installed(self):
        return True

    def input_adapter(self, shape, num_message_bits=0):
        from standins.adapter.process import Adapter

        return Adapter(shape, self.latencies[0], num_message_bits)

    def output_adapter(self, shape, num_message_bits=0):
        from standins.adapter.process import Adapter

        return Adapter(shape, self.latencies[1], num_message_bits)

    def run_config(self):
        from standins.extension import install

        install(self.lacking)
        return super().run_config()

    def _new_profiler(self, run_config):
        return Probes()
