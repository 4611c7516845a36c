"""Sizes past which a file is refused. Together they keep any input under 1 GB of memory."""

MAX_HEADER_BYTES = 64 << 20
MAX_TOKEN_BYTES = 1 << 20
MAX_IDENTIFIER_BYTES = 128
MAX_DECLARATIONS = 1_500_000
MAX_VARIABLES = 500_000
MAX_SCOPES = 100_000
MAX_SCOPE_DEPTH = 128
MAX_VECTOR_BITS = 1_000_000
MAX_RANGE_BITS = 4_000_000
"""Summed over all different bit ranges, since each is spelled out in `Channel.bits`."""
MAX_TIME = (1 << 63) - 1
