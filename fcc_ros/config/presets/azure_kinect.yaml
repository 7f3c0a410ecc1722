# Microsoft Azure Kinect DK.
positions:
  - [0, 0, 0]
  - [-0.04, 0, 0]
  - [-0.02, 0.035, 0]
  - [0.02, 0.035, 0]
  - [0.04, 0, 0]
  - [0.02, -0.035, 0]
  - [-0.02, -0.035, 0]
channels: [0, 1, 2, 3, 4, 5, 6]
device_channels: 7
sample_rate: 48000
sample_format: S32LE
card: Array
