"""From the names and settings that a user gave to learners that are known to fit the data."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from lava_eeg.baselines.cca import Cca
from lava_eeg.baselines.classical import BinnedLogistic, CspLda, SegmentLda
from lava_eeg.baselines.networks import NETWORKS, NetworkBaseline
from lava_eeg.baselines.riemann import Tangent, Xdawn
from lava_eeg.data.channels import split_names
from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError, warn
from lava_eeg.evaluation.spiking import Auto, Spiking
from lava_eeg.models.registry import MODELS
from lava_eeg.preprocessing.settings import Preprocessing, check_setting_names
from lava_eeg.training.auto import AUTO
from lava_eeg.training.devices import check_device_name
from lava_eeg.training.fitting import check_seed
from lava_eeg.training.learner import Learner

BASELINES: dict[str, type[Learner]] = {
    "linear": BinnedLogistic,
    "lda": SegmentLda,
    "csp-lda": CspLda,
    "tangent": Tangent,
    "xdawn": Xdawn,
    "cca": Cca,
    **dict.fromkeys(NETWORKS, NetworkBaseline),
}


def named_learners(
    models: str | Sequence[str], options: Mapping[str, Any], seed: int, device: str
) -> list[Learner]:
    """Each takes those of `options` that it has. This much can be checked without any data."""
    check_seed(seed)
    check_device_name(device)  # the device itself may be on another machine
    names, learners = split_names(models), []
    if not names or len(set(names)) < len(names):
        raise InputError("Name each model once, and at least one, as --model filterbank,linear.")
    for name in names:
        if name not in (AUTO, *MODELS, *BASELINES):
            raise InputError(
                f"There is no model {name!r}. Choose from auto, {', '.join(MODELS)}, and the "
                f"baselines {', '.join(BASELINES)}."
            )
        learner = BASELINES.get(name, Auto if name == AUTO else Spiking)(
            name=name, seed=int(seed), device=str(device)
        )
        own = {key: options[key] for key in sorted(options) if key in learner.option_names()}
        learners.append(replace(learner, options=own))
    known = dict.fromkeys(key for learner in learners for key in learner.option_names())
    if unknown := [key for key in options if key not in known and key != "epochs"]:
        advice = f"The options are {', '.join(known)}" if known else "Leave it out"
        raise InputError(f"There is no option {unknown[0]!r} in {' or '.join(names)}. {advice}.")
    if "epochs" in options and "epochs" not in known:
        warn(f"--epochs has no effect on {' or '.join(names)}.")
    return learners


def prepared_for(
    learners: Sequence[Learner], trials: Trials, preprocessing: Mapping[str, Any]
) -> list[Learner]:
    """The learners with this preprocessing, after checking each against the trials."""
    check_setting_names(preprocessing)
    checked = asdict(Preprocessing(**preprocessing))
    given = {key: value for key, value in checked.items() if key in preprocessing}
    prepared = [replace(learner, preprocessing=given) for learner in learners]
    for learner in prepared:
        learner.check(trials)
    return prepared
