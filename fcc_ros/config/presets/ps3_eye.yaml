# Sony PlayStation Eye.
positions:
  - [0, -0.03, 0]
  - [0, 0.01, 0]
  - [0, -0.01, 0]
  - [0, 0.03, 0]
channels: [0, 1, 2, 3]
device_channels: 4
sample_rate: 16000
sample_format: S16LE
card: Camera*
