"""Count the work of Butterworth filters, by the rule that neurons follow.

A coefficient of 0 is free and one of 1 is an addition, as for a neuron's decay. The overall gain
folds into the weights that follow.
"""

from dataclasses import replace

from lava_eeg.preprocessing import Preprocessing
from lava_eeg.preprocessing.filters import filter_operations
from lava_eeg.stages.base import Operations, in_papers_convention, total

_MACS_PER_WRITTEN_SECTION = 5


def butterworth_operations(n_poles: int, is_band_pass: bool) -> Operations:
    """Count the work of one pass of a Butterworth filter over one sample.

    Each pole is a multiply-accumulate. The zeros lie at 1 and -1, and so need only additions: one
    for each pair in a band-pass, and one each in a low-pass or high-pass.
    """
    return Operations(mac=n_poles, ac=n_poles // 2 if is_band_pass else n_poles)


def band_correction(settings: Preprocessing, sfreq: float, n_samples: int) -> Operations:
    """Count how one channel's band filter differs from its count as general sections.

    The preprocessing counts five products for each second-order section. The result is to be added
    to that count, and so has a negative number of multiply-accumulates.
    """
    if settings.band is None or in_papers_convention():
        return Operations()
    band_alone = replace(settings, notch=None, highpass=None)
    written_mac, _ = filter_operations(band_alone, sfreq, n_samples)
    section = butterworth_operations(n_poles=2, is_band_pass=settings.band[0] > 0)
    needed = section.times(written_mac / _MACS_PER_WRITTEN_SECTION)
    return total([needed, Operations(mac=-written_mac)])
