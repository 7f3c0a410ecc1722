# miniDSP UMA-8.
positions:
  - [0, 0, 0]
  - [0, 0.043, 0]
  - [0.037, 0.021, 0]
  - [0.037, -0.021, 0]
  - [0, -0.043, 0]
  - [-0.037, -0.021, 0]
  - [-0.037, 0.021, 0]
channels: [0, 1, 2, 3, 4, 5, 6]
device_channels: 8
sample_rate: 48000
sample_format: S32LE
card: SPK
channels_hint: Flash the UMA-8's raw firmware, the only one with raw microphones
