"""The sizes past which a file is refused. docs/formats.md lists them."""

FILE_BYTES = 128 * 2**20
"""A file, both as stored and after decompression."""
UNPACKED_FREELY = 16 * 2**20
COMPRESSION_RATIO = 1000
"""How much a compressed file may grow, once it is past `UNPACKED_FREELY`."""
NESTING = 100
VARIABLES = 1_000_000
LISTED_VALUES = 100_000
"""A domain that holds symbols or decimals."""
TABLE_ROWS = 5_000_000
TERMS = 10_000_000
"""What the shorthands of one XML file (arrays, groups, slides, shared relations) may expand to."""
REPEATED_TERMS = 100_000
"""What one expression may grow by where its meaning repeats a part, as in `a < b < c`."""
ALIASED_NODES = 5_000_000
DIGITS = 100
INTEGER = 10**18
"""The magnitude of a domain's value, so that values and indices fit the 64 bits of a message."""
REAL_CELLS = 10**15
"""A real's magnitude over its precision, so that floats tell its cells apart."""
NAME_LENGTH = 1000
