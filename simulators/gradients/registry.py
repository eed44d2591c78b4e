"""The slope estimators, by name, the cheapest first."""

from simulators.gradients.differences import Differences
from simulators.gradients.estimator import Estimator
from simulators.gradients.ipa import Ipa
from simulators.gradients.likelihood_ratio import LikelihoodRatio
from simulators.gradients.program_duals import ProgramDuals

ESTIMATORS: dict[str, Estimator] = {
    estimator.name: estimator
    for estimator in (Ipa(), LikelihoodRatio(), Differences(), ProgramDuals())
}
