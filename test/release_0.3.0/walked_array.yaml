format_version: 1
positions:
- [0.049994, 0.009976, 0.0]
- [-0.019982, 0.040002, 0.0]
- [-0.03496, -0.014977, 0.0]
- [0.004948, -0.035001, 0.0]
name: walked_array
channels: [0, 2, 3, 4]
device_channels: 5
sample_rate: 16000
sample_format: S16LE
inverted: [2]
