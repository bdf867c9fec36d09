from .named import read_dataset as read_dataset
from .simulated_imagery import simulate_recording as simulate_recording
from .simulated_imagery import simulate_trials as simulate_trials
from .simulated_stimuli import simulate_p300 as simulate_p300
from .simulated_stimuli import simulate_p300_recording as simulate_p300_recording
from .simulated_stimuli import simulate_ssvep as simulate_ssvep
from .simulated_stimuli import simulate_ssvep_recording as simulate_ssvep_recording
