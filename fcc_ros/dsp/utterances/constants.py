"""The constants of the utterances, each with its unit and its origin."""

import math

# Where one starts and ends
MARGIN = 0.3  # s, chosen: kept before and after the speech, for a soft first and last sound
LOOK_BACK = 1.0  # s, chosen: the first word may lie so far before the tracker found its talker
CUT_SHARE = 0.2  # chosen: one that is too long is cut at the quietest step of this last part
ABOVE_REST = 3.0  # power ratio, chosen: of a frame of speech to what the filter leaves around it
LEAK = 0.15  # power ratio, chosen: a frame of which the filter keeps less is another's
SPEECH_RANGE = (0.003, 0.15)  # of its loud frames, chosen: less is never speech, and more always

# Its filter
CONTEXT = 2.5  # s, chosen: before it, in which the filter learns the other sounds
FRAME = 1024  # samples at 16 kHz, measured: a room's echoes need longer frames than the beams have
MOST_FRAMES = 256  # chosen: it learns from so many, evenly spread, which bounds its time
ROUNDS = 2  # measured: of the mixture's EM. One leaves a third more words wrong from afar
OWN_FRAMES = 0.2  # chosen: the weight of the talker's frames in the first guess of the noise
LOADING = (
    1e-3  # of a covariance's diagonal, chosen. The first guess has ten times, the filter a tenth
)
PATH_TIME = 0.4  # s, chosen: the deviation of the window that smooths the talker's direction
TURN = math.radians(15)  # chosen: the filter is made anew each time that direction moves so far
LEAST_WEIGHT = 0.05  # chosen: a frame counts by how near its direction is, down to this
ROOM_PRIOR = 0.06  # of the talker's power, chosen: a diffuse field, if it moves or all is quiet
ROBOT_PRIOR = 3.0  # of the talker's power, chosen: and the robot's own sounds
QUIET = 0.01  # of the talker's power, chosen: what the learned noise counts as at least
