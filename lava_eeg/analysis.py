"""Evaluation, energy and explanation under one name. Each has a package of its own too."""

from lava_eeg.energy import Profile, StepProfile, profile, profile_continuous
from lava_eeg.evaluation import ContinuousResult, Evaluation, evaluate, evaluate_continuous
from lava_eeg.explain import Dependence, dependence_study, explain, perturbation_study

__all__ = [
    "ContinuousResult",
    "Dependence",
    "Evaluation",
    "Profile",
    "StepProfile",
    "dependence_study",
    "evaluate",
    "evaluate_continuous",
    "explain",
    "perturbation_study",
    "profile",
    "profile_continuous",
]


def __dir__() -> list[str]:
    return __all__
