"""Spiking decoders for brain recordings, trained with SLAYER and run in Lava.

`read_trials` reads recordings, `SpikingClassifier` fits a decoder to them, and `load` opens the
file that it saves. `lava_eeg.evaluation` tests decoders, and `lava_eeg.live` runs them
on a live stream.

The examples in the docstrings take these names for granted. All the data is simulated.

>>> import lava_eeg
>>> trials = lava_eeg.simulate_trials(n_subjects=2, n_trials=20)
>>> decoder = lava_eeg.SpikingClassifier(options={"width": 16}, epochs=10).fit(trials).decoder_
>>> explanation = lava_eeg.explain.explain(decoder, trials)
>>> evaluation = lava_eeg.evaluation.evaluate(trials, ["csp-lda", "lda"])

And for continuous decoders, of a person who looks at flickering lights:

>>> lights = {"n_trials": 32, "duration": 4, "sfreq": 128, "amplitude": 3}
>>> recording = lava_eeg.datasets.simulate_ssvep_recording(**lights)
>>> flicker = {"idle": "rest", "window": (1, 4), "options": {"memory": 0.5}}
>>> commander = lava_eeg.train_continuous(recording, **flicker)
>>> commands = lava_eeg.evaluation.evaluate_continuous(recording, split="chronological", **flicker)
"""

from lazy_loader import attach_stub

from lava_eeg import errors as errors

# The names are in __init__.pyi, where editors see them too. Each is imported on first use, so
# that the command starts without torch or MNE.
__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
_PACKAGES = (
    "analysis",
    "data",
    "datasets",
    "energy",
    "evaluation",
    "explain",
    "io",
    "live",
    "modelfile",
    "preprocessing",
    "report",
    "runtime",
)
__all__ = [name for name in __all__ if name not in _PACKAGES]  # `import *` must not bind `data`
