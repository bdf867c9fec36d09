"""Second paths to the functions that price one step of a continuous decoder."""

from lava_eeg.energy.front_end import front_operations as front_operations
from lava_eeg.energy.profiling import profile_continuous as profile_continuous
from lava_eeg.energy.profiling import step_energy_uj as step_energy_uj
from lava_eeg.energy.results import StepProfile as StepProfile
