"""The constants of the poses and the triangulation, each with its unit and its origin."""

import math

# Poses
MAX_POSE_AGE = 0.18  # s, chosen: extrapolating further does worse than having no poses
LATE_HYSTERESIS = 0.75  # of that age, chosen: late poses must get this young to be used again
STOPPED_SHARE = 0.6  # of that age, chosen: with no pose for so long, they have stopped
MAX_POSE_GAP = 0.5  # s, chosen: poses further apart are not interpolated
MAX_BACKSTEP = 0.5  # s, chosen: a pose further out of order means a new clock
MAX_POSES = 1 << 20  # chosen: bounds the memory for poses that wait for their audio
OTHER_CLOCK = 2.0  # s, chosen: no transport is this slow
SPEED_SPAN = 0.035  # s, chosen: the least over which speed is measured, since stamps jitter
MAX_COORDINATE = 1e9  # m, chosen: a pose further out counts as infinite
FAULT_HOLD = 2.0  # s, chosen: a passing fault stays a problem, so that a status shows it
JUMP_DISTANCE = 0.1  # m, chosen: a pose this far from its prediction has jumped
JUMP_SPEED = 2.0  # m/s, chosen: widens that limit with the time between poses
JUMP_ANGLE = 0.1  # rad, chosen: the same limit for the orientation
JUMP_ANGULAR_SPEED = 4.0  # rad/s, chosen: widens that one
MAX_SPEED_FACTOR = 5  # times those speeds, chosen: faster is a jump whatever was predicted

# Parallax, and which bearings belong to a source
DEFAULT_RANGE = 2.0  # m, chosen: assumed for the parallax until a position is known
MIN_PARALLAX_RANGE = 1.0  # m, chosen: all sources share the dominant one's range, down to this
MAX_PARALLAX = 0.3  # of the range per step, chosen: the tracker linearises the parallax
HISTORY_TIMEOUT = 120.0  # s, chosen: a silent source's bearings are kept this long
REASSOCIATION_TIMEOUT = 20.0  # s, chosen: for so long a new id may take over its position

POSITION_GATE = math.radians(10)  # chosen: a source further from its position has left it
REASSOCIATION_GATE = math.radians(6)  # chosen: a new id this near to a silent source is that one

# Calls that meet at one point
CALL_SPAN = 1.5  # s, chosen: the bearings of this long are one call
MAX_CALLS = 24  # chosen: of the earlier ones that are tried
CALL_GATE = math.radians(3.5)  # chosen: a call that misses a point by more did not come from it
CROWD_GATE = math.radians(2)  # chosen: the same for the newest call, where others call too
CALL_ELEVATION = math.radians(25)  # chosen: the same in elevation, which flat arrays hardly tell
DISTINCT_VIEW = math.radians(7)  # chosen: rays that cross at less than this count as one
LEAST_MISS = math.radians(0.3)  # chosen: a ray that passes nearer does so by luck
CALLERS_SPREAD = math.radians(45)  # chosen: an unrelated call misses a point by up to this
CHANCE_MEETINGS = 0.05  # chosen: calls are joined if chance gives fewer such meetings

# A mirrored array
LEVEL_BOARD = 0.85  # z of a flat array's normal, chosen: tilted by about 30 degrees at most
MIRROR_TURN = math.radians(30)  # chosen: each turn of this much is judged by itself
MIRROR_BEARINGS = 4  # chosen: the fewest for that
MIRROR_PAUSE = 6.0  # s, chosen: bearings further apart may be of two people
MIRROR_STEP = math.radians(2)  # chosen: a smaller turn is a standstill
MIRROR_STAND = 0.4  # s, chosen: a source that stands so long with the robot is no walker
FASTEST_WALKER = math.radians(110)  # per s, physical: a brisk pace at 1 m
MIRROR_SCATTER = math.radians(6)  # chosen: the most by which mirrored bearings miss
MIRROR_CONTRAST = 0.4  # ratio, chosen: of the best explanation's scatter to the next one's
MIRROR_PENALTY = 0.5  # of a turn that nothing explains, chosen: counts against a mirror
MIRROR_EVIDENCE = math.radians(85)  # chosen: of mirrored turns, for the warning

# Bearings
BEARING_SPAN = 0.3  # s, chosen: the blocks' bearings of this long are averaged into one
MAX_BEARINGS = 32  # chosen: of those in a source's history
STANDSTILL = 0.04  # m, chosen: bearings from within this distance replace each other
WALKER_HISTORY = 6.0  # s, chosen: of the bearings that are kept once a source has moved
MAX_ELEVATION = math.radians(75)  # chosen: a steeper bearing has hardly an azimuth
ROOM_BIAS = math.radians(0.8)  # chosen: the error that no averaging at one position removes
AZIMUTH_SHARE = 0.6  # of a block's standard deviation, chosen: the part in azimuth
NORMAL_VARIANCE = 4  # times a block's variance, chosen: added along a flat array's normal
OUTLIER_SCALE = 4  # standard deviations, chosen: a block this far from the best counts half

# Triangulation
MIN_BEARINGS = 4  # chosen: fewer give no position
MIN_BASELINE = 0.25  # m, chosen: less travel gives no position
MIN_RANGE = 0.3  # m, chosen: nothing nearer gives a plane wave
MAX_RANGE = 20.0  # m, chosen: a source further off gets no position
IRLS_ROUNDS = 3  # chosen: iterations of the reweighted least squares
MIN_RANGE_RATIO = 0.2  # of the newest range, chosen: caps the weight of a near bearing
OUTLIER_VARIANCES = 9.0  # variances, chosen: a bearing with this squared error counts half
MAX_RESIDUAL = math.radians(6)  # chosen: a larger upper quartile fits no still source
MAX_UNCERTAINTY = 0.45  # of the range, chosen: a vaguer position is not given
PRIOR_BEARINGS = 4  # chosen: the stated variances count as much as so many residuals
CORRELATED_BEARINGS = 1.3  # chosen: so many count as one, since a room biases neighbours alike
RANGE_BIAS = 0.04  # of the range, chosen: wheel scale and mounting, which no residual shows
WALKING_PRIOR = 0.4  # probability, chosen: that a source walks
WALKING_SPEED = 0.6  # m/s, chosen: its standard deviation along each axis
MEDIAN_RANGE = 2.0  # m, chosen: of the log-normal prior on the range
RANGE_SPREAD = 0.6  # nepers, chosen: that prior's standard deviation
MIN_WALKER_RANGE = 0.2  # m, chosen: where the integral over a walker's range starts
RANGE_STEPS = 24  # chosen: the points of that integral
