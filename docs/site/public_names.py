"""What the site documents, which is also what tests/test_docstrings.py checks."""

import inspect
import pkgutil
from functools import cached_property

PACKAGES = (
    "lava_eeg",
    "lava_eeg.io",
    "lava_eeg.datasets",
    "lava_eeg.data",
    "lava_eeg.preprocessing",
    "lava_eeg.evaluation",
    "lava_eeg.energy",
    "lava_eeg.explain",
    "lava_eeg.report",
    "lava_eeg.modelfile",
    "lava_eeg.runtime",
    "lava_eeg.live",
    "lava_eeg.blocks",
    "lava_eeg.proc",
)
# Users are handed these and never import them, so their members are public but not their paths.
_RETURNED = {
    "data.grouping": "Grouping Units",
    "runtime.backends": "Backend",
    "runtime.continuous.stream": "Stream",
    "runtime.continuous.output": "Output Command Notice",
    "runtime.verdict": "Verification LayerCheck StageCheck Difference",
    "evaluation.results.base": "Result Finding Comparison",
    "evaluation.results.cued": (
        "ModelResult Figures FoldResult GroupResult SeedResult CurvePoint Control Predictions"
    ),
    "evaluation.results.continuous": "ContinuousFigures ContinuousGroup ContinuousSeed",
    "evaluation.results.selection": "SelectionResult",
    "tasks.selections": "Selections",
    "tasks.selection": "Attempt",
    "evaluation.decoded": "Decoded",
    "energy.profiling": "StageProfile",
    "energy.chip_fit": "LayerFit",
    "energy.prices": "ChipEvents",
    "explain.explanation": "Explanation",
    "explain.signals": "Waveforms Spectra",
    "explain.dependence": "Removal",
    "explain.perturbation": "Perturbation",
}
RETURNED = [f"lava_eeg.{at}.{name}" for at, names in _RETURNED.items() for name in names.split()]


def names_of(module):
    """Path to function or class, for a module's `__all__` and that of the modules in it."""
    found = {}
    for name in sorted(pkgutil.resolve_name(module).__all__, key=str.lower):
        value = pkgutil.resolve_name(f"{module}:{name}")
        if inspect.ismodule(value):
            found |= names_of(value.__name__)
        elif callable(value):
            found[f"{module}.{name}"] = value
    return found


def public_names():
    """Path to function or class. What two packages export is under the first one's path."""
    paths = {}
    for package in PACKAGES:
        for path, value in names_of(package).items():
            paths.setdefault(value, path)
    return {path: value for value, path in paths.items()}


def documented():
    """Path to function or class, for the public names and what they return."""
    return public_names() | {path: pkgutil.resolve_name(path) for path in RETURNED}


def signature_of(cls):
    """That of `__init__`, which the metaclass of Lava's Processes hides."""
    signature = inspect.signature(cls.__init__)
    return signature.replace(parameters=list(signature.parameters.values())[1:])


def _is_our_method(value):
    return inspect.isroutine(value) and getattr(value, "__module__", "").startswith("lava_eeg")


def members_of(cls):
    """The names of a class's methods and properties that are ours, and are meant for users."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("lava_eeg")]
    theirs = {name for base in cls.__mro__ if base not in ours for name in vars(base)}
    members = {name: value for base in reversed(ours) for name, value in vars(base).items()}
    return [
        name
        for name, value in sorted(members.items())
        if not name.startswith("_")
        and (isinstance(value, property | cached_property) or _is_our_method(getattr(cls, name)))
        and not (value.__doc__ or "").startswith("Internal")
        and (value.__doc__ or name not in theirs)  # a silent override is as its base describes
    ]
