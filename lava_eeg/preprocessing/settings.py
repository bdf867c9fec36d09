"""What is to be done to each window."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from lava_eeg.data.channels import split_names
from lava_eeg.data.checks import interval, positive, rate
from lava_eeg.errors import InputError

SCALES = ("trial", "channel", "training", "none")
_LATER_FIELDS = ("highpass", "causal")  # which the first format of decoder files does not know


def _names(value: Any, what: str) -> tuple[str, ...]:
    listed = isinstance(value, str | list | tuple | np.ndarray)
    names = split_names(value) if listed else ()
    if not names:
        raise InputError(f"{what} is {value!r}. Give channel names.")
    return names


@dataclass(frozen=True, kw_only=True)
class Preprocessing:
    r"""What is done to each window before the network sees it.

    The parameters are the keys of ``preprocessing={...}`` in the estimators and in `evaluate`,
    where the model's own settings fill what is not given. Channels, window and rate come first,
    then the filters, baseline, reference, alignment and scaling.

    Parameters
    ----------
    channels : sequence of str, optional
        The names or groups of channels to keep; by default, all.
    window : (float, float), optional
        Start and stop in seconds from the event; by default, that of the trials.
    sfreq : float, optional
        The rate in Hz to resample to.
    band : (float, float), optional
        The edges in Hz of a Butterworth band-pass of order 4. A low edge of 0 makes it a low-pass.
    notch : float, optional
        The mains frequency in Hz. It and its next three harmonics get notches 3 Hz wide.
    highpass : float, optional
        The corner in Hz of a first-order high-pass, which evens out a 1/f spectrum.
    causal : bool, default False
        Run `band` and `notch` forwards only, as a stream can, and not both ways over the window.
    baseline : bool, default False
        Subtract each channel's mean over the lead-in or, without one, over the window.
    reference : {"none", "average"} or sequence of str, default "none"
        The channels whose mean is subtracted from every channel.
    align : bool, default False
        Euclidean alignment: whiten each subject and session of the training data.
    scale : {"trial", "channel", "training", "none"}, default "trial"
        With "trial", divide by the window's standard deviation. With "channel", by each channel's
        in the window, after centring it if there is no baseline. With "training", z-score each
        channel with the training data's statistics.

    Notes
    -----
    With the corner :math:`f_c` and the sampling rate :math:`f_s`, the high-pass is

    .. math:: y[t] = e^{-2 \pi f_c / f_s} \, y[t-1] + x[t] - x[t-1].

    Euclidean alignment takes :math:`n` windows :math:`X_i` of :math:`T` samples to

    .. math:: R^{-1/2} X_i, \qquad R = \frac{1}{n T} \sum_{i=1}^{n} X_i X_i^\top,

    with :math:`10^{-4}` of the mean eigenvalue added to the diagonal of :math:`R`. New data is
    whitened with the :math:`R` of all the training data, until the decoder is calibrated.

    References
    ----------
    H. He and D. Wu, "Transfer learning for brain-computer interfaces: a Euclidean space data
    alignment approach", IEEE Transactions on Biomedical Engineering 67(2), 2020.

    Examples
    --------
    >>> from lava_eeg.preprocessing import Preprocessing
    >>> settings = Preprocessing(band=(8, 30), reference="average")
    >>> settings.band, settings.scale
    ((8.0, 30.0), 'trial')
    """

    channels: tuple[str, ...] | None = None
    window: tuple[float, float] | None = None
    sfreq: float | None = None
    band: tuple[float, float] | None = None
    notch: float | None = None
    highpass: float | None = None
    causal: bool = False
    baseline: bool = False
    reference: str | tuple[str, ...] = "none"
    align: bool = False
    scale: str = "trial"

    def __post_init__(self) -> None:
        checks: dict[str, Any] = {
            "channels": _names,
            "window": interval,
            "sfreq": rate,
            "band": interval,
            "notch": positive,
            "highpass": positive,
        }
        for name, check in checks.items():
            if (value := getattr(self, name)) is not None:
                vars(self)[name] = check(value, f"--{name}")
        if self.band and self.band[0] < 0:
            raise InputError(f"--band starts at {self.band[0]:g} Hz. Give 0 or more.")
        reference = _names("none" if self.reference is None else self.reference, "--reference")
        word = reference[0].lower()
        is_word = len(reference) == 1 and word in ("none", "average")
        vars(self)["reference"] = word if is_word else reference
        for name in ("causal", "baseline", "align"):
            if not isinstance(value := getattr(self, name), bool | np.bool_):
                raise InputError(f"{name} is {value!r}. Give True or False.")
            vars(self)[name] = bool(value)
        if self.scale not in SCALES:
            raise InputError(f"There is no scale {self.scale!r}. Use {', '.join(SCALES)}.")

    @property
    def filters(self) -> bool:
        """Whether `band` or `notch` is set."""
        return self.band is not None or self.notch is not None

    @property
    def format_version(self) -> int:
        """Internal: the first version of the decoder file that can hold these settings."""
        return 2 if any(getattr(self, name) for name in _LATER_FIELDS) else 1

    def to_record(self) -> dict[str, Any]:
        """Internal: the fields, without those that `format_version` does not know."""
        unknown = _LATER_FIELDS if self.format_version == 1 else ()
        return {name: value for name, value in asdict(self).items() if name not in unknown}


def check_setting_names(given: Iterable[str]) -> None:
    known = [entry.name for entry in fields(Preprocessing)]
    if unknown := [key for key in given if key not in known]:
        raise InputError(f"There is no preprocessing {unknown[0]!r}. Use {', '.join(known)}.")
