"""An experiment on the loop of `simulators.devs.control`."""
