from .comparing import evaluate as evaluate
from .continuous.results import ContinuousResult as ContinuousResult
from .continuous.study import evaluate_continuous as evaluate_continuous
from .results import Evaluation as Evaluation
