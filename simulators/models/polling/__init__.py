"""One server that visits several queues in turn."""
