"""The largest inputs that are accepted. They lie well above real use, and keep a mistake from exhausting a machine."""

MAX_FILE_BYTES = 16 * 2**20
MAX_NESTING = 20
MAX_VALUES = 1_000_000
"""In one file, with YAML aliases counted at their full size."""
MAX_LINKS = 100_000
"""In one network."""
MAX_PLANT_DEGREE = 100
MAX_STATES = 40
MAX_CHANNELS = 1_000
"""Inputs, or outputs, of a model that one channel is chosen from."""
MAX_DEAD_TIME_FRAMES = 10_000
MAX_PERIOD = 1_000_000
MAX_ORDER = 50_000
MAX_NAME_LENGTH = 200
MAX_MAGNITUDE = 1e100
