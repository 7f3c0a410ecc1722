# Seeed ReSpeaker XVF3800. It may be mirrored when its logo faces up.
positions:
  - [0.033, -0.033, 0]
  - [0.033, 0.033, 0]
  - [-0.033, 0.033, 0]
  - [-0.033, -0.033, 0]
channels: [2, 3, 4, 5]
device_channels: 6
sample_rate: 16000
sample_format: S16LE
card: Array
channels_hint: Flash the XVF3800's 6-channel firmware, and turn its capture switches on in alsamixer
