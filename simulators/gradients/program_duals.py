"""IPA from the duals of each run's sample-path program, at one cost for any number of inputs."""

from simulators.contract import Simulator
from simulators.gradients.ipa import Ipa
from simulators.recordable import is_recordable, why_not_in_reverse


class ProgramDuals(Ipa):
    name = "lp"
    title = "IPA (lp)"
    reverse = True

    def refusal(self, simulator: Simulator) -> str | None:
        return None if is_recordable(simulator) else why_not_in_reverse(simulator)
