"""The constants of the speech stage and the utterances, each with its unit and its origin.

Those that are fitted were tried one at a time on simulated homes with recorded speech and sounds.
"""

# The VAD's input
VAD_PEAK = 0.5  # of full scale, chosen: each beam's recent peak is scaled to this
PEAK_TIME = 6.0  # s, chosen: the time constant of that peak
VAD_MEMORY = 0.5  # s, fitted: the VAD's state is cleared when a source has ended for longer
CATCH_UP = 1.1  # s, physical: the past audio that a new beam adapts on
BEAM_MICS = 8  # chosen: the most in such a beam, whose cost grows with their cube

# A source's probability of speech is the mean of the VAD's, while the source sounds
PRIOR = 0.3  # probability, fitted: that of a new source
PRIOR_WEIGHT = 0.032  # s, fitted: the prior counts as this much sound
EVIDENCE_TIME = 1.0  # s of its sound, fitted: the time constant of the mean
RETURN_WEIGHT = 0.3  # s, fitted: what the mean counts as after the source has ended
DETECTION_HOLD = 0.05  # s, chosen: a source sounds this long after a block with its peak
SURE = 0.75  # probability, fitted: talkers above it go before those below

# A talker in whose beam the VAD finds no speech
VOICED = 0.5  # probability, chosen: from which the VAD has found speech
HANGOVER = 0.5  # s, fitted: its probability then holds this long
FADE = 0.25  # s, chosen: and falls to 0 in this time
MASKED_HOLD = 0.15  # s, fitted: a talker whom the tracker has lost is kept this long after speech

# A settled source is judged less often
SETTLED_WEIGHT = 0.4  # s, chosen: of evidence
SETTLED_MARGIN = 0.15  # probability, chosen: how near to 0 or 1 the mean is
REST = 0.25  # s, chosen: between two looks that bear it out

# A talker who never stops
OCCUPANCY_TIME = 10.0  # s, chosen: the time constant of the share of time that a source sounds
BACKGROUND_OCCUPANCY = 0.7  # share, chosen: which unbroken sound reaches in 12 s

# Utterances
LEAD_IN = 0.25  # s, fitted: kept from before a talker takes the focus, for a soft first sound
HANDOVER_LEAD_IN = 0.1  # s, fitted: the same where another talker had it
LEAD_OUT = 0.5  # s, fitted: kept after the last onset, for the last syllable
SHORTEST = 0.1  # s of onsets, fitted: less is no utterance
LONGEST = 20.0  # s, chosen: below the 30 s that Whisper takes at once
CUT_SEARCH = 4.0  # s, chosen: a longer one is cut at the quietest moment of its last so many
CUT_FRAME = 0.1  # s, chosen: the length of that moment
DIRECTION_TIME = 0.5  # s of onsets, chosen: the first so many give its direction
