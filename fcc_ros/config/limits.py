"""The sizes beyond which input is refused before anything is allocated for it."""

MIN_MICS, MAX_MICS = 2, 16
MAX_CHANNELS = 64
MIN_SAMPLE_RATE, MAX_SAMPLE_RATE = 8000, 96000
MIN_FRAME_SIZE, MAX_FRAME_SIZE = 32, 8192
MIN_SPACING, MAX_APERTURE = 0.002, 1.0  # metres
MAX_MOUNT = 20.0  # metres from the robot's origin to the array
MAX_CHANNEL_DELAY = 0.005  # seconds
MAX_LAGS = 4095
MAX_SOURCES = 4
MAX_MASK_MICS, MAX_MASK_CLASSES = 6, 5  # of the mask for own_noise
MAX_TEXT_BYTES = 1 << 20
MAX_TRAJECTORY_LINES = 5_000_000
MAX_MESSAGE_BYTES = 16 << 20
