"""How large a model file may be. A usual one has a header of a few kilobytes."""

MOST_BYTES = 2_000_000_000
MOST_HEADER_BYTES = 20_000_000
DEEPEST_NESTING = 40
MOST_LAYERS = 1000
MOST_ENCODED_COLUMNS = 20_000
