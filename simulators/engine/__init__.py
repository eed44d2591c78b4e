"""The event kernel, on which `network`, `arms` and every `EventGraph` run.

The kernel is a set of inlined primitives. A model is a `Blueprint` and a module-level loop over
`next_event(run)`, which Numba can cache. An `Execution` drives the loop.
"""
