"""Where things lie in the driver's memory, an array of rows with one double for each lane."""

# Four AVX-512 registers: enough independent work to hide the latency of a recursion.
LANES = 32

# A block is an even number of steps up to this, as normals come in pairs.
MAX_BLOCK = 32

# Rows from one column of a signal to the next. The odd row keeps columns out of each other's cache sets.
STRIDE = MAX_BLOCK + 1

# The first rows are the clock. Stages may read AGE, the samples that a lane has seen before this block,
# CHANGE, the number of its first changed sample, and RESTARTS, its false alarms so far in a cyclical run.
# The others belong to the driver.
AGE, CHANGE, LEVEL, OWNER, RESTARTS, FIRST_HIT, FRESH = range(7)
CLOCK_ROWS = 7

# A stage that draws has its generator in the first rows of its state.
GENERATOR_ROWS = 4

# The driver's counters.
STARTED, FINISHED, STEPS, RECORDS = range(4)
