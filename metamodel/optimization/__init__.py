"""The search for the best inputs of a metamodel. `api.py` is the way in."""
