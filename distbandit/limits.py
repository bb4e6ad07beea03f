"""The largest inputs that are accepted."""

MAX_ARMS = 10**6
MAX_NODES = 10**4
MAX_LINKS = 10**6
MAX_PULLS = 10**15
MAX_WINDOW = 10**6
MAX_CONFIGURATIONS = 10**5
MAX_RUNS = 10**7
MAX_FILE_BYTES = 200 * 10**6
MAX_TABLE_BYTES = 2 * 10**9  # unpacked
MAX_TABLE_CELLS = 10**8  # in the columns that are used
MAX_NESTING = 16
# Keeps squares of sums of rewards and prices far from overflow.
MAX_MAGNITUDE = 1e15
