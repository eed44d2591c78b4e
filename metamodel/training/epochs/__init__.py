"""Training in epochs under Lightning. A kind that has no epochs never imports it."""
