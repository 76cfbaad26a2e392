"""The version numbers that every result records."""

__version__ = "0.1.0"

# Raised when the layout of a stored file changes; older layouts must keep opening.
FORMAT_VERSION = 1

# Raised when a seed and a replication number stop giving the same run.
STREAM_VERSION = 1
