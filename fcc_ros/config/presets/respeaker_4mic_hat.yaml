# Seeed ReSpeaker 4-Mic Array for Raspberry Pi.
positions:
  - [-0.0405, 0, 0]
  - [0, 0.0405, 0]
  - [0.0405, 0, 0]
  - [0, -0.0405, 0]
channels: [0, 1, 2, 3]
device_channels: 4
sample_rate: 16000
sample_format: S32LE
card: seeed4micvoicec
