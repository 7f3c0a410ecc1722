"""The constants of the beamformer, each with its unit and its origin."""

# Frames of 16 ms
BATCH = 4  # frames, chosen: they share one set of weights
REPLAY = 64  # frames, chosen: a new beam adapts on so many past ones before it sounds
LOOKAHEAD = 5  # frames, chosen: with more, the latency would pass 200 ms
ADAPTATION_REACH = 1  # bins either side, chosen: averaged for adaptation
GAIN_REACH = 5  # bins either side, chosen: averaged for the post-filter
SMOOTHING = 0.6  # per frame, chosen: forgetting factor of powers, which spans a syllable's decay
POWER_FLOOR = 2.5e-10  # power, physical: a bin's in noise at -120 dBFS

# Input and output
FILTER_REACH = 24  # periods of the slower rate either side, chosen: -60 dB within 1.2 kHz
PASSBAND = 0.47  # of the slower rate, chosen: the resampler's cut-off
KAISER_BETA = 5.7  # chosen: the resampler's window, for 60 dB
MAX_PHASES = 640  # chosen: of the polyphase filter, exact at 11025 Hz and its multiples
DC_CUTOFF = 10.0  # Hz, chosen: an offset would buzz at the frame rate as the weights change
PIECE = 32  # samples, chosen: the limiter's look-ahead
CEILING = 0.97  # of full scale, chosen: the limiter's threshold
RELEASE = 0.02  # per PIECE, chosen: the limiter recovers in 0.1 s

# The noise covariance, in units of the beam's own power
DIFFUSE_LOADING = 0.4  # chosen: a fixed diffuse field, for the talker's reverberation
DIAGONAL_LOADING = 0.005  # chosen: fixed white noise, for microphone mismatch
EGO_NOISE_LOADING = 5.0  # chosen: each ego-noise source, so that its first sound meets a null
RELATIVE_LOADING = 1e-4  # of the mean diagonal, chosen: keeps it invertible in float32
NOISE_RATE = 0.0085  # per frame, chosen: a time constant of 1.9 s
NOISE_MARGIN = 2.0  # power ratio, chosen: the estimate misses noise that the prior explains
LEAKAGE = 0.03  # of a microphone's power, chosen: a weaker beam holds only leakage
DEEPEST_NULL = 0.002  # of a microphone's power, chosen: the floor on a frame's normaliser

# The steering vector and the microphones' gains
STEERING_RATE = 0.021  # per frame, chosen: a time constant of 0.75 s
STEERING_PRIOR = 0.014  # regression weight, chosen: that of the geometric steering vector
STEERING_BOUND = 1.5  # chosen: a correction's relative size stays below its inverse
GAIN_PRIOR = 0.001  # regression weight, chosen: that of the gains so far
MAX_GAIN = 4.0  # amplitude ratio, chosen: of a microphone over the mean, or under it

# Speech presence
ABSENT_SHARE = 0.35  # of the speech band, chosen: noise alone gives the talker this much
PRESENT_SHARE = 0.5  # of the speech band, chosen: the talker is then surely present
DECAY_RATIO = 0.3  # of the smoothed power, chosen: a weaker frame is only a decay
BACKGROUND_RATE = 0.05  # per frame, chosen: of the beam's power while the talker is absent
BACKGROUND_MARGIN = 3.0  # power ratio, chosen: overestimation of that power
TALKING_SHARE = 0.25  # of a step's frames, chosen: with more, the talker is not pausing

# The post-filter, which acts only on nonstationary noise
POST_FILTER_SNR = 2.0  # power ratio, chosen: of the beam to its noise, where the gain is 1/2
MIN_GAIN = 0.1  # amplitude ratio, chosen: the post-filter's floor
FLOOR_RISE = 1.02  # power ratio per frame, chosen: the noise floor rises 5 dB/s at most
STATIONARY_MARGIN = 5.0  # power ratio, chosen: stationary noise stays below this over its floor
STATIONARITY_RATE = 0.05  # per frame, chosen: of the share of bins above that
STATIONARY_SHARE = 0.35  # of the speech band, chosen: with fewer such bins the filter is off
NONSTATIONARY_SHARE = 0.6  # of the speech band, chosen: with more it acts in full

# The canceller of the robot's echo
ECHO_TAPS = 16  # frames, fitted: 0.26 s of the room's response
ECHO_PRIOR = 0.08  # power ratio, fitted: of the first tap's echo to the direct sound
ECHO_TAP_DECAY = 0.8  # power ratio per tap, physical: an RT60 of 1 s
ECHO_DRIFT = 0.001  # per frame, chosen: the variances return to their prior, as the robot moves
ECHO_SMOOTHING = 0.7  # per frame, chosen: forgetting factor of the error's power
BLOCKING = 0.9  # amplitude ratio, chosen: of the talker, taken out of the reference

# The guard against self-cancellation
ALIGNED_SHARE = 0.85  # of a bin's power, chosen: if delay-and-sum keeps more, it is the talker's
KEPT_SHARE = 0.25  # of such bins' power, fitted: if the beam keeps less, mismatch grows
MISMATCH_RATE = 4.0  # per frame, fitted: were all bins the talker's, and all of them lost
UNHEARD_FRAMES = 48  # chosen: longer than the tracker reports a source that has fallen silent
UNHEARD_RATE = 0.03  # per frame, chosen: of mismatch, while a reported source is not in the beam
MISMATCH_DECAY = 0.008  # per frame, chosen: without evidence, mismatch is gone in 2 s
GAIN_RELAXATION = 0.5  # per batch at full mismatch, chosen: the microphones' gains return to 1
GUARD_LOADING = 0.5  # chosen: of the diagonal at full mismatch, which leaves delay-and-sum
BYPASS_MISMATCH = 0.6  # chosen: from here on, the output fades to one microphone
SURE_CONFIDENCE = 0.2  # chosen: a source with less has a mismatch from the start
UNTRUSTED_LOADING = 0.1  # chosen: of a microphone's diagonal, times 1 / trust - 1
REGAINED_TRUST = 0.9  # chosen: with so much, a microphone that was noisy is used again

# A stream without a source
EGO_NOISE_RATIO = 30.0  # power ratio, chosen: of robot to room, for which the null is designed
ROOM_LOADING = 0.02  # of the room's power, chosen: the null's diagonal loading
ECHO_DECAY = 0.8  # power ratio per frame, chosen: of the ego-noise's reverberation
ROOM_SHARE = 0.3  # of the input's power, chosen: if the null leaves more, it is bypassed
ROBOT_SHARE = 0.08  # of the input's power, chosen: if it leaves less, that is attenuated too

# The automatic gain
LEVEL_TIME = 4.0  # s of speech, chosen: a talker's level is the mean of the last so many
ACTIVE_SHARE = 0.03  # of the level, from ITU-T P.56's margin of 15.9 dB: fainter is a pause
LEVEL_RANGE = (0.1, 3.0)  # power ratios, chosen: of a talker's level to their source's own
MOST_VOICE_GAIN = 500.0  # amplitude ratio, chosen: 54 dB

# Pairing audio with reports, in a process of its own
REPORT_WAIT = 0.25  # s, chosen: audio waits this long for its report, beyond one step
REPORT_TIMEOUT = 0.5  # s of audio, chosen: without a report so long, no source is left
MAX_REPORTS = 256  # chosen: the most that wait for their audio
