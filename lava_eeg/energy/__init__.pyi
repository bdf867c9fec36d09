from .profiling import Profile as Profile
from .profiling import profile as profile
from .step_profiling import StepProfile as StepProfile
from .step_profiling import profile_continuous as profile_continuous
