"""Automatic IPA for plain Python models: inputs that carry their slopes through a run."""
