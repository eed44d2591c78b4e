"""How large a study may be. Each counts an alias as a copy of what it stands for."""

MOST_BYTES = 2_000_000
MOST_VALUES = 100_000
DEEPEST_NESTING = 40
