"""Users' files and tables, as they really come.

``text`` decodes a file, ``delimited`` and ``workbook`` split it into cells, ``tables`` finds the table among them,
``columns`` makes numbers of it, and ``data`` arranges those in subgroups. Nothing is guessed or dropped in silence.
"""

from arlsim.reading.data import Data
from arlsim.reading.sources import Reading, read_data
from arlsim.reading.text import read_text

__all__ = ["Data", "Reading", "read_data", "read_text"]
