"""The constants of the talkers and of attention, each with its unit and its origin."""

import math

# The registry
SAME_PLACE = math.radians(15)  # chosen: a new track this near to a silent talker is that one
MAX_TALKERS = 48  # chosen: that are remembered; a circle has 24 places
MAX_MOVE = math.radians(60)  # chosen: an id that jumps further between reports is another source

# How long a talker has gone on
BREATH = 1.0  # s, chosen: a shorter pause is part of the talk
BREAK = 5.0  # s, chosen: after so much silence, all earlier talk is forgotten
MONOLOGUE = 12.0  # s, chosen: one who has gone on so long goes after anyone else

# Whether it is speech
MASKED_HOLD = 0.2  # s, chosen: a talker is taken to go on so long after their last speech
SPEECH_PRIOR = (0.3, 0.032)  # chosen: a new source's probability, and the seconds that it counts as
SURE_SPEECH = 0.75  # probability, chosen: talkers above it go before those below

# Attention
ATTENTION_TIME = 0.5  # s, chosen: the time constant of a talker's score
HYSTERESIS = 4.0  # power ratio, chosen: by so much a score must exceed that of a stream's talker
HABITUATION = 0.1  # power ratio, chosen: what a monologue counts, and a fan at the start
FROM_THE_START = 0.2  # s, chosen: a sound that is there this early may be a fan
SETTLING = 3.0  # s, chosen: by then such a fan has become background
FOCUS_GATE = math.radians(20)  # chosen: a source this near to focus_deg is the one meant
ACTIVE_HANGOVER = 0.3  # s, chosen: the last word is played before `active` ends
BEAM_HANGOVER = 1.0  # s, chosen: a beam outlasts its source, for a recogniser to finish
