"""The settings that say how each window is preprocessed."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from lava_eeg.data.channels import split_names
from lava_eeg.data.checks import interval, positive, rate
from lava_eeg.errors import InputError, OptionError

SCALES = ("trial", "channel", "training", "none")
_REFERENCE_WORDS = ("none", "average")
_VERSION_2_FIELDS = ("highpass", "causal")  # the first format of decoder files does not know them


def _checked_names(value: Any, option: str) -> tuple[str, ...]:
    """Return an option's value as channel names, and refuse it if it holds none."""
    can_hold_names = isinstance(value, str | list | tuple | np.ndarray)
    names = split_names(value) if can_hold_names else ()
    if not names:
        raise OptionError(option, f"is {value!r}. Give channel names.")
    return names


def _checked_reference(value: Any) -> str | tuple[str, ...]:
    """Return a reference as "none", "average" or a tuple of channel names."""
    if value is None:
        return "none"
    names = _checked_names(value, "reference")
    if len(names) == 1 and names[0].lower() in _REFERENCE_WORDS:
        return names[0].lower()
    return names


def _checked_switch(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {value!r}. Give True or False.")
    return bool(value)


@dataclass(frozen=True, kw_only=True)
class Preprocessing:
    r"""The settings of the steps that prepare each window for the network.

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
    front_end : bool, default False
        After the filters and the baseline, test each channel against training, rebuild a broken
        one, control the gain, and hold when the signal cannot be relied on. `resonator`, `evoked`
        and `tracker` turn it on unless it is given as False.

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
    front_end: bool = False

    def __post_init__(self) -> None:
        """Check each setting, and store it in one form: tuples, floats and bools."""
        if self.channels is not None:
            self._store("channels", _checked_names(self.channels, "channels"))

        number_checks: dict[str, Callable[[Any, str], object]] = {
            "window": interval,
            "sfreq": rate,
            "band": interval,
            "notch": positive,
            "highpass": positive,
        }
        for name, check in number_checks.items():
            value = getattr(self, name)
            if value is not None:
                self._store(name, check(value, name))
        if self.band and self.band[0] < 0:
            raise OptionError("band", f"starts at {self.band[0]:g} Hz. Give 0 or more.")

        self._store("reference", _checked_reference(self.reference))
        for name in ("causal", "baseline", "align", "front_end"):
            self._store(name, _checked_switch(getattr(self, name), name))
        if self.scale not in SCALES:
            raise InputError(f"There is no scale {self.scale!r}. Use {', '.join(SCALES)}.")

    def _store(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)  # the dataclass is frozen

    @property
    def filters(self) -> bool:
        """Whether `band` or `notch` is set."""
        return self.band is not None or self.notch is not None

    @property
    def format_version(self) -> int:
        """Internal: the first version of the decoder file that can hold these settings."""
        if self.front_end:
            return 4
        return 2 if any(getattr(self, name) for name in _VERSION_2_FIELDS) else 1

    def to_record(self) -> dict[str, Any]:
        """Internal: return the fields for a decoder file, without those that its version lacks."""
        record = asdict(self)
        if not self.front_end:
            del record["front_end"]
        if self.format_version == 1:
            for name in _VERSION_2_FIELDS:
                del record[name]
        return record


def check_setting_names(given: Iterable[str]) -> None:
    """Refuse a name that is not a field of `Preprocessing`."""
    known = [field.name for field in fields(Preprocessing)]
    for name in given:
        if name not in known:
            raise InputError(f"There is no preprocessing {name!r}. Use {', '.join(known)}.")
