"""A backend from outside the package, which runs the whole decoder and can be given a fault."""

from lava_eeg.runtime.backends import FastBackend
from lava_eeg.runtime.registry import BACKENDS, BackendEntry


class Twin(FastBackend):
    @staticmethod
    def fault(trace):
        pass

    def start_run(self):
        advance = super().start_run()

        def advance_with_fault(samples):
            trace = advance(samples)
            self.fault(trace)
            return trace

        return advance_with_fault


def register_twin(monkeypatch, fault=Twin.fault):
    """Make it the backend "twin". `fault` may change each trace of a continuous decoder."""
    entry = BackendEntry("standins.backend:Twin", needs_lava=False, runs_continuous=True)
    monkeypatch.setitem(BACKENDS, "twin", entry)
    monkeypatch.setattr(Twin, "fault", staticmethod(fault))
