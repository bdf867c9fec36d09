"""Turn the names and settings that a user gave into learners that are known to suit the data.

To add a model to `evaluate`, write its learner and name it in the line-up of its task.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

from lava_eeg._spelling import spell
from lava_eeg.baselines.band_power import BandPower
from lava_eeg.baselines.cca import Cca
from lava_eeg.baselines.classical import BinnedLogistic, CspLda, SegmentLda
from lava_eeg.baselines.networks import NETWORKS, NetworkBaseline
from lava_eeg.baselines.riemann import Tangent, Xdawn
from lava_eeg.baselines.tracking_learners import GruLearner, KalmanLearner, RidgeLearner
from lava_eeg.baselines.trca import Trca
from lava_eeg.data.channels import split_names
from lava_eeg.errors import InputError, warn
from lava_eeg.evaluation.spiking import Auto, Spiking, SpikingCommands, SpikingTracker
from lava_eeg.models.registry import MODELS, option_names
from lava_eeg.preprocessing.settings import Preprocessing, check_setting_names
from lava_eeg.training.auto import AUTO
from lava_eeg.training.devices import check_device_name
from lava_eeg.training.fitting import check_seed
from lava_eeg.training.learner import BaseLearner


class Lineup(NamedTuple):
    """The learners of one task, by name.

    The `harmless_options` only give a warning if none of the chosen models has them.
    """

    learners: Mapping[str, type[BaseLearner]]
    harmless_options: Sequence[str] = ("epochs",)


LINEUPS = {
    "classes": Lineup(
        {
            AUTO: Auto,
            **dict.fromkeys(MODELS, Spiking),
            "linear": BinnedLogistic,
            "lda": SegmentLda,
            "csp-lda": CspLda,
            "tangent": Tangent,
            "xdawn": Xdawn,
            "cca": Cca,
            "trca": Trca,
            "bandpower": BandPower,
            **dict.fromkeys(NETWORKS, NetworkBaseline),
        }
    ),
    "commands": Lineup({AUTO: SpikingCommands, "resonator": SpikingCommands}),
    "targets": Lineup(
        {
            AUTO: SpikingTracker,
            "tracker": SpikingTracker,
            "ridge": RidgeLearner,
            "kalman": KalmanLearner,
            "gru": GruLearner,
        },
        harmless_options=option_names("tracker"),
    ),
}


def _check_names(names: Sequence[str], lineup: Lineup) -> None:
    """Refuse a model that is unknown or named twice, and an empty list."""
    if not names or len(set(names)) < len(names):
        example = spell("model", ["filterbank", "linear"])
        raise InputError(f"Name each model once, and at least one, as {example}.")
    for name in names:
        if name not in lineup.learners:
            spiking = [key for key, learner in lineup.learners.items() if not learner.baseline]
            baselines = [key for key, learner in lineup.learners.items() if learner.baseline]
            raise InputError(
                f"There is no model {name!r}. Choose from {', '.join(spiking)}, and the "
                f"baselines {', '.join(baselines)}."
            )


def _check_options_are_taken(
    options: Mapping[str, Any], learners: Sequence[BaseLearner], lineup: Lineup
) -> None:
    """Refuse an option that none of the learners has, or only warn if it is a harmless one."""
    known: dict[str, None] = {}
    for learner in learners:
        known |= dict.fromkeys(learner.option_names())
    models = " or ".join(learner.name for learner in learners)
    unused = [name for name in options if name not in known]
    for name in unused:
        if name not in lineup.harmless_options:
            advice = f"The options are {', '.join(known)}" if known else "Leave it out"
            raise InputError(f"There is no option {name!r} in {models}. {advice}.")
    for name in unused:
        option = spell("epochs") if name == "epochs" else f"The option {name}"
        warn(f"{option} has no effect on {models}.")


def named_learners(
    models: str | Sequence[str],
    options: Mapping[str, Any],
    seed: int,
    device: str,
    kind: str = "classes",
) -> list[Any]:
    """Make the named learners of a kind of task, and give each those `options` that it has.

    This checks all that can be checked without data.
    """
    check_seed(seed)
    check_device_name(device)  # the device itself may be on another machine
    lineup = LINEUPS[kind]
    names = split_names(models)
    _check_names(names, lineup)
    learners = []
    for name in names:
        learner = lineup.learners[name](name=name, seed=int(seed), device=str(device))
        taken = {key: options[key] for key in sorted(options) if key in learner.option_names()}
        learners.append(replace(learner, options=taken))
    _check_options_are_taken(options, learners, lineup)
    return learners


def prepared_for(
    learners: Sequence[BaseLearner], data: Any, preprocessing: Mapping[str, Any]
) -> list[Any]:
    """Give the learners this preprocessing, and check each against the data that it will get."""
    check_setting_names(preprocessing)
    checked = asdict(Preprocessing(**preprocessing))
    given = {key: value for key, value in checked.items() if key in preprocessing}
    prepared = []
    for learner in learners:
        with_preprocessing = replace(learner, preprocessing=given)
        with_preprocessing.check(data)
        prepared.append(with_preprocessing.for_study(data))
    return prepared
