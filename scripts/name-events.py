"""Store in decoders what eegmmidb's runs call their classes: python name-events.py FILE..."""

import sys
from dataclasses import replace

from lava_eeg import Decoder, load
from lava_eeg.io.formats.physionet import ONE_HAND

for path in sys.argv[1:]:
    decoder = load(path)
    # How the training files were read says nothing about anyone else's.
    preprocessor = replace(decoder.preprocessor, events=dict(ONE_HAND), reading={})
    Decoder(decoder.revised(preprocessor=preprocessor)).save(path)
