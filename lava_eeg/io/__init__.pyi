from .reading import read_trials as read_trials
from .recording import read_recording as read_recording
