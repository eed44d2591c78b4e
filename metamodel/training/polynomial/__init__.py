"""The polynomial metamodel: linear algebra on values and slopes, with no epochs."""
