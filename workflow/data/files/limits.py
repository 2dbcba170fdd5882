"""The largest inputs that are taken. Each lies well above real use."""

MAX_FILE_BYTES = 256 * 2**20
MAX_TABLE_CELLS = 25_000_000
MAX_GRID_ROWS = 5_000_000

# One gap is taken for a mistyped time when it is longer than this many steps, and also longer
# than this many times the number of rows in the table.
LONG_GAP_STEPS = 500
LONG_GAP_RATIO = 5
