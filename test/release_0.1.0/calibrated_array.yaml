format_version: 1
positions:
- [-0.02451, -0.020574, 0.0]
- [-0.020574, 0.02451, 0.0]
- [0.02451, 0.020574, 0.0]
- [0.020574, -0.02451, 0.0]
name: respeaker_usb_4mic
channels: [1, 2, 3, 4]
device_channels: 6
sample_rate: 16000
sample_format: S16LE
card: ArrayUAC10
channels_hint: Flash the ReSpeaker's 6-channel firmware, the only one with raw microphones
