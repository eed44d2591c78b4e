"""IPA from the duals of each run's sample-path program, at one cost for any number of inputs."""

from simulators.contract import Simulator
from simulators.gradients.ipa import Ipa


class ProgramDuals(Ipa):
    name = "lp"
    title = "IPA (lp)"
    reverse = True

    def refusal(self, simulator: Simulator) -> str | None:
        return None if simulator.has_sample_path_program else simulator.why_not_in_reverse()
