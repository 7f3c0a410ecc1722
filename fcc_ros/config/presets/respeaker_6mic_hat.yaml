# Seeed ReSpeaker 6-Mic Circular Array for Raspberry Pi.
positions:
  - [-0.0232, 0.0401, 0]
  - [-0.0463, 0, 0]
  - [-0.0232, -0.0401, 0]
  - [0.0232, -0.0401, 0]
  - [0.0463, 0, 0]
  - [0.0232, 0.0401, 0]
channels: [0, 1, 2, 3, 4, 5]
device_channels: 8
loopback_channels: [6, 7]
sample_rate: 16000
sample_format: S32LE
card: seeed8micvoicec
