"""One server that visits several queues in turn."""

from simulators.models.polling.simulator import Polling

__all__ = ["Polling"]
