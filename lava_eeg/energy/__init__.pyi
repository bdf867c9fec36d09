from .profiling import profile as profile
from .profiling import profile_continuous as profile_continuous
from .results import Profile as Profile
from .results import StepProfile as StepProfile
