"""Turn raw windows into the input of a network. Every step looks at one window only."""

from lava_eeg.preprocessing.flags import Flag
from lava_eeg.preprocessing.preprocessor import Preprocessor
from lava_eeg.preprocessing.settings import Preprocessing

__all__ = ["Flag", "Preprocessing", "Preprocessor"]


def __dir__() -> list[str]:
    return __all__
