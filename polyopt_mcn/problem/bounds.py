"""The largest inputs that are accepted. They lie well above real use, and keep a mistake from exhausting a machine."""

MAX_FILE_BYTES = 16 * 2**20
MAX_NESTING = 20
MAX_VALUES = 1_000_000
"""In one file, with YAML aliases counted at their full size."""
MAX_LINKS = 100_000
"""In one network."""
MAX_PLANT_DEGREE = 100
"""Also the most states."""
MAX_CHANNELS = 1_000
"""Inputs, or outputs, of a model that one channel is chosen from."""
MAX_DEAD_TIME_FRAMES = 10_000
MAX_PERIOD = 1_000_000
MAX_ORDER = 50_000
MAX_NAME_LENGTH = 200
MAX_MAGNITUDE = 1e100

MAX_UNPACKED_BYTES = 64 * 2**20
"""Of a workbook, a graph file or a .mat file. Their markup takes several times the room of the same data as CSV."""
MAX_ROWS = 1_000_000
"""In a table that is no trace, not counting empty ones."""
MAX_LINE_BYTES = 2**20
"""Of a line in a table or a trace."""
MAX_TRACE_BYTES = 2**30
MAX_TRACE_LINES = 20_000_000
MAX_TRACE_SUMS = 1_000_000
"""Pairs of a link and a channel on which it was measured."""
MAX_ELEMENTS = 2_000_000
"""XML elements in a workbook or a graph file, or values in GML."""
MAX_ELEMENT_DEPTH = 64
MAX_ELEMENT_BYTES = 2 * 2**20
"""Of one XML tag, or of the text between two."""
MAX_NODES = 2 * MAX_LINKS
MAX_SHEETS = 100
MAX_CELLS = 5_000_000
"""In a workbook, with the gaps between filled ones."""
MAX_MAT_ELEMENTS = 1_000_000
"""That are read of a .mat file. A variable, a field or a cell has about five."""
