"""The built-in simulators. To add one, export its class from `simulators`."""
