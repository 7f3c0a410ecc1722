# Seeed ReSpeaker 2-Mics Pi HAT. Which channel is on the left is unknown.
positions:
  - [0, 0.029, 0]
  - [0, -0.029, 0]
channels: [0, 1]
device_channels: 2
sample_rate: 16000
sample_format: S16LE
card: seeed2micvoicec
