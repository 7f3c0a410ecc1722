# Seeed ReSpeaker USB Mic Array and Mic Array v2.0.
positions:
  - [-0.032, 0, 0]
  - [0, -0.032, 0]
  - [0.032, 0, 0]
  - [0, 0.032, 0]
channels: [1, 2, 3, 4]
device_channels: 6
sample_rate: 16000
sample_format: S16LE
card: ArrayUAC10
channels_hint: Flash the ReSpeaker's 6-channel firmware, the only one with raw microphones
