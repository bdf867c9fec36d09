from .comparing import evaluate as evaluate
from .comparing import evaluate_continuous as evaluate_continuous
from .results.continuous import ContinuousResult as ContinuousResult
from .results.cued import Evaluation as Evaluation
