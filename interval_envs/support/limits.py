"""Size limits. Input past one of them is refused before any large allocation."""

MAX_FILE_BYTES = 8 * 2**20
MAX_NESTING = 32
MAX_SCENARIOS = 10_000
MAX_OBSTACLES = 2_000
MAX_POLYGON_VERTICES = 1_000
MAX_MAP_VERTICES = 20_000
MAX_WAYPOINTS = 100
MAX_MAP_SIDE = 10_000.0
MAX_AGENTS = 256
MAX_NUM_ENVS = 65_536
MAX_THREADS = 256
MAX_STEPS = 100_000
MAX_EPISODES = 1_000_000
# Summed over the episodes of one evaluation, whose records take about 60 bytes a step.
MAX_RECORDED_STEPS = 50_000_000
MAX_INTERVALS = 1_024
MAX_COMPONENTS = 256
# Obstacles, waypoints or intervals, summed over all sub-environments of one vector environment.
MAX_BATCH_ITEMS = 5_000_000
