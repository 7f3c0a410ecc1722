"""The constants of the calibration, each with its unit and its origin."""

import math

# Arrival times
LAG_HEADROOM = 1.1  # ratio, chosen: of the lags searched to the largest that a file may give
MIN_WEIGHT = 10.0  # in `weight` above the noise's, chosen: about a word
MIN_HEIGHT = 0.1  # correlation, chosen: a lower peak gives no delay
LAG_CONTRAST = 1.5  # ratio, chosen: of a peak beyond the possible delays to any within them

# The mounting
AGREEMENT = 0.3  # about rad, chosen: directions this near belong to one sound
MIN_INLIERS = 0.5  # of the directions, chosen: with fewer agreeing, the sound is refused
MAX_DIRECTIONS = 500  # chosen: bounds the cost of comparing them
RIGHT_ANGLE_TOLERANCE = math.radians(35)  # chosen: between the front's and the left's sound
UPRIGHT = 0.3  # z of a board's normal, chosen: steeper than 72 degrees
MOUTH_HEIGHT = 0.15  # z of a direction, chosen: a mouth at about the array's height
MIN_HORIZONTAL = 0.3  # of a unit vector, chosen: a sound with less came from overhead
TILTED_ABOVE = 0.6  # chosen: a tilted board leaves the larger singular value above this
TILTED_BELOW = 1.15  # chosen: and below this
TILTED_RATIO = 0.5  # chosen: and the smaller one below this share of it
MIN_LINE_NORM = 0.5  # chosen: a line's two direction cosines have a norm of 1, and at least this
MAX_LINE_NORM = 1.2  # chosen: and at most this

# The lags. A prior is a mean and a standard deviation
AIM_ERROR = math.radians(6)  # chosen: the deviation of each sound's azimuth and elevation
ELEVATION_PRIOR = (math.radians(10), math.radians(15))  # chosen: of the sounds' common one
SCALE_PRIOR = (1, 0.1)  # ratio, chosen: bodies lengthen delays, and echoes shorten them
INVERSE_RANGE_PRIOR = (0.5, 0.5)  # 1/m, chosen
PATH_ERROR = 1e-3  # m, chosen: the deviation of a path difference
RELATIVE_PATH_ERROR = 0.02  # of a pair's longest, chosen: added to that
LAG_PENALTY = 3.0  # nats, chosen: the cost of one more lag; noise seldom gains so much
MAX_IMBALANCE = 0.4  # of the longest paths, chosen: with more, the sounds were not opposite
MAX_RESIDUAL = 0.25  # of the longest paths, chosen: a worse fit is refused
RANK_TOLERANCE = 0.04  # of the largest extent, chosen: a smaller one resolves nothing
MAX_EVALUATIONS = 40  # chosen: bounds the time of one fit

# The walk: its audio and its steps
WALK_RATE = 16000  # Hz, physical: there is little speech above half of it
WALK_FRAME = 512  # samples at that rate, chosen: as the delays' own
STEP_FRAMES = 4  # chosen: 64 ms, in which a walker moves by about 3 degrees
MAX_WALK = 180.0  # s, chosen: bounds the memory
PIECE_FRAMES = 128  # chosen: so many are worked on at once, which bounds the memory too
WALK_BAND = (150.0, 7700.0)  # Hz, chosen: above hum, and below a resampler's edge
FULL_WEIGHT_FROM = 1500.0  # Hz, chosen: lower down, echoes pull the delays toward zero
SHADOW_FROM = 2000.0  # Hz, physical: a head casts a shadow from about here on
FLOOR_HOPS = 6  # fitted: in a span of the noise floor, which then forgets a word in 0.7 s
ECHO_FACTOR = 0.6  # power ratio, fitted: of the echoes to the decaying peak
PITCH_POWER = 3  # exponent, fitted: a step counts by its RMS frequency, as echoes bias low ones
CONTEXT_STEPS = 7  # chosen: a peak counts more if these have one near it
FAR_PEAK = 0.7  # ratio, chosen: of the height of a peak far from the start
MAX_STEPS = 400  # chosen: bounds the time of the fit
PROGRESS_STEPS = 200  # chosen: the same while the walk goes on
MAX_THINNING = 3  # chosen: a long walk still keeps one step in so many, or its stand is lost
MIN_STEPS = 12  # chosen: fewer clear steps are no talker
MIN_SIGNIFICANCE = 4.5  # standard deviations of a curve, chosen: noise seldom peaks higher
CURVE_UPSAMPLING = 4  # chosen: a parabola then finds a peak to a hundredth of a sample
ALIGNMENT_ROUNDS = 2  # chosen: of each microphone with the sum of the others

# The walk: which channels are microphones
ENVELOPE_CORRELATION = 0.4  # chosen: of the levels of two channels that hear one talker
CROSSTALK = 30.0  # dB below the third loudest channel, chosen: a fainter one is no microphone
STEP_TRAVEL = 0.06  # m, physical: a path difference across 1 m changes no more in a step
MIN_FOLLOWING = 0.3  # of the steps, chosen: in so many a pair's delay must follow on the last
FITTING = 3.0  # standard deviations, chosen: an advance within so many fits
MIN_FITTING = 0.4  # of the steps, chosen: a channel that fits fewer is no microphone
CENTRAL = 0.35  # of the array's radius, chosen: a mix of the microphones seems this central
BETTER_WITHOUT = 1.25  # ratio, chosen: a channel whose absence gains so much is processed
UNLIKE_LEVEL = 5.0  # dB, chosen: microphones of one array differ by less
UNLIKE_SHAPE = 2.5  # dB, chosen: so do their treble, and the depth of their pauses
UNLIKE_MISFIT = 2.5  # ratio, chosen: and their distances from the ellipse

# The walk: the ellipse and the way along it
RANSAC_TRIALS = 600  # chosen: for each of the two kinds of ellipse
RANSAC_TOLERANCE = 0.1  # of the trace's radius, chosen: a step this far off counts half
CENTRED_BONUS = 1.1  # ratio, chosen: an ellipse without lags is the likelier one
ON_ELLIPSE = 0.35  # of its radius, chosen: a head and a changing distance stay within this
OTHER_SOUND = 1.13  # ratio, chosen: of the delays to the walker's, whose distance does less
MIN_AXIS_RATIO = 0.2  # chosen: a thinner ellipse is that of a line
MIN_TRAVEL = 0.02  # m, chosen: the arrival times of a talker who stands wander less
COMES_BACK = 0.3  # of its furthest, chosen: a trace that ends nearer is back at its start
TURN_COST = math.radians(25)  # chosen: so much turning costs a path as much as a step gains
JUMP_COST = math.radians(6)  # chosen: the same for what is too fast for a walker
AZIMUTH_JITTER = math.radians(12)  # chosen: between two steps of a still talker, at most
FASTEST_WALK = math.radians(100)  # per s, physical: a brisk pace at 1 m
STAND_WIDTH = math.radians(5)  # chosen: someone who stands stays this near to one azimuth
MIN_STAND = 0.7  # s, chosen: of the 2 s in front, so much must be heard
LONG_STAND = 1.3  # s, chosen: a shorter one on the way may be a slow walker's
STAND_SPAN = 1.4  # s, chosen: of the stand that gives the front, since the walk starts gently
LONGEST_STRIDE = math.radians(125)  # chosen: after a longer silence the way round is unknown
MIN_SWEEP = math.radians(300)  # chosen: with less, a lag and a position look alike
MIN_SPREAD = 0.25  # chosen: of the steps round the circle; four places give nearly 0
SAME_PLACE = math.radians(35)  # chosen: a walk that ends this near to a stand has closed there
CLOSED_SWEEP = math.radians(355)  # chosen: a live walk ends here
ARRIVAL_WAIT = 2.5  # s, chosen: or once a walker within SAME_PLACE of that gets no further
RETRY_WAIT = 8.0  # s, chosen: the same where that walk would not do, since another may follow
PROGRESS = math.radians(15)  # chosen: a smaller change may be that of the ellipse
PROGRESS_INTERVAL = 0.7  # s, chosen: the least between two looks at a live walk
PATIENCE = 30.0  # s, chosen: or after this long without any progress

# The walk: the fit
WALK_ELEVATION = math.radians(20)  # chosen: a mouth 0.5 m above the array, 1.4 m away
GUESSED_ELEVATION_ERROR = math.radians(12)  # chosen: the deviation of that default
STATED_ELEVATION_ERROR = math.radians(2)  # chosen: and of one that the user gives
HELD_ELEVATION = math.radians(0.2)  # chosen: and of one that a fit is to leave alone
CURVED_APERTURE = 0.3  # m, chosen: across less, a wavefront is too flat to tell the elevation
WALK_PATH_ERROR = 0.015  # of the aperture, chosen: added to PATH_ERROR
STRETCH_ERROR = 0.02  # ratio, chosen: of a step's delays, by echoes and a swaying walker
# The deviations of the log of the walker's distance, for one to four changes in a turn.
PATH_HARMONICS = (0.1, 0.1, 0.06, 0.05)  # chosen: an even 1.5 m strays by about 15 cm
PRIOR_TAIL = 8.0  # squared deviations, chosen: a path, or the echoes, so far off count half
INDEPENDENT_STEPS = 30  # chosen: in a turn, since a room biases neighbouring steps alike
SURFACE_ERROR = 0.08  # of a body's radius, chosen: of a microphone's distance from its centre
MIN_SURFACE = 0.7  # of that radius, chosen: with a microphone further in, it is no sphere
HEIGHT_PRIOR = (0.2, 0.5)  # of that radius, chosen: microphones sit round its upper half
BODY_STRETCH = 1.2  # ratio, physical: a sphere lengthens the delays about so much
SHADOW_DEPTH = 2.5  # dB across the array, chosen: more than distance explains is a body's
NEAREST_WALKER = 1.2  # m, chosen: for the level difference that distance explains
BODY_PENALTY = 8.0  # nats, chosen: what a body must gain if it casts no shadow
FIT_ROUNDS = 15  # chosen: the most Gauss-Newton iterations
FIT_TOLERANCE = 0.01  # nats, chosen: a smaller gain ends them
DAMPING = 1e-4  # of the normal equations' diagonal, chosen: holds what no step determines
LEAST_ERROR = math.radians(3)  # measured: the tracker's own, with true positions in simulated rooms
BODY_ERROR_FACTOR = 1.5  # ratio, measured: a body's delays change with the frequency, unlike ours
NINE_IN_TEN = 1.65  # standard deviations, physical: a normal error stays within so many
MAX_WALK_ERROR = math.radians(9)  # chosen: with a larger error to expect, no file is written
REPLAY_TOLERANCE = math.radians(12)  # chosen: of the tracker, which trails a walker a little
MIN_REPLAYED = 0.6  # of the steps, chosen: the new array must find the walker on so many

# The walk: the echoes
DECAYED = 0.2  # of a bin's recent peak, chosen: with less power it holds only echoes
DECAYED_FRAME = 0.45  # fitted: the same of the whole frame
ABOVE_PAUSES = 6.0  # power ratio, chosen: of such a bin to the noise, which may be a fan's
MIN_ECHO_BINS = 300  # chosen: fewer give no spacing
ECHO_COUNT = 100  # chosen: a band with so many bins of echoes counts half
ECHO_PARTNERS = 5  # chosen: a microphone is compared with so many after it, which bounds the time
ECHO_REACHES = (5.0, 20.0)  # rad across a pair, chosen: of the waves in its first and last round
ECHO_ERROR_FACTOR = 2.0  # ratio, measured: of that fit's errors to what its residuals promise
ECHO_ERRORS = (0.06, 0.015, 0.015, 0.035, 0.035)  # measured: added in size, shear (2) and lags (2)
MAX_ECHO_SHEAR_ERROR = 0.037  # measured: a fit that promises less is often wholly wrong
ROUGH_SIZE = 1.12  # ratio, measured: of a size from the long waves alone to the true one
ROUGH_SIZE_ERROR = 0.1  # of its log, measured: the deviation of that

# The walk: lags, heights, and the array that was given
MIN_OFFSET = 0.002  # m, chosen: microphones' phases differ by about this much
RELATIVE_OFFSET = 0.025  # of the aperture, chosen: added to that
OFFSET_SLACK = 0.3  # of that sum, chosen: as the standard deviation of one microphone's
OFFSET_PENALTY = 1.0  # nats, chosen: the cost of each offset that is no card's lag
LIKELY_GROUPS = 2  # chosen: so many groups of channels are tried for a common lag
WHOLE_SAMPLE = 0.15  # samples, chosen: a lag this near to a whole number is a second card's
MAX_HEIGHT = 1.2  # of the aperture, chosen: larger offsets are lags, and no heights
MIN_HEIGHT_ELEVATION = math.radians(8)  # chosen: a walker nearer the horizon shows no heights
BY_HEIGHTS = 0.5  # of the offsets, chosen: heights that leave more are not their cause
MIN_THICKNESS = 0.15  # of the aperture, chosen: a thinner array is written as a flat one
FORESHORTENED = 0.8  # ratio, chosen: a board that seems so short along its slope is steep
SHAPE_TOLERANCE = 0.07  # of the array's radius, chosen: the RMS misfit of a shape that fits
MAX_SHEAR = 0.35  # rad, chosen: no path round a robot turns the azimuths by more
SWAP_PENALTY = 4.0  # nats, chosen: channels are seldom in another order than the given one
GIVEN_ODDS = 6.0  # nats, chosen: the given array may need a path and echoes so much less likely
SIZE_ERROR = 0.12  # of its log, chosen: the echoes never judge a given size more finely
SIZE_TOLERANCE = 0.08  # ratio, chosen: delays may be so much longer than a right array's
STATED_SIZE_TOLERANCE = 0.25  # ratio, chosen: or shorter, where the elevation is given
MAX_WALK_ELEVATION = math.radians(65)  # chosen: from higher up the ellipse is too small
SQUARE_MOUNT = math.radians(2.5)  # chosen: nobody stands more exactly in front
