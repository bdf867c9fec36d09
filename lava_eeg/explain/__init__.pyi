from .dependence import Dependence as Dependence
from .dependence import dependence_study as dependence_study
from .explanation import explain as explain
from .perturbation import perturbation_study as perturbation_study
