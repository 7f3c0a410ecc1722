# Every parameter, at its default. Copy this file, keep the lines that you change, and pass it:
#   ros2 launch fcc_ros localize.launch.py params_file:=my_robot.yaml
# A launch argument wins over the file. "live" ones also change through `ros2 param set`.

/**:  # the nodes must agree on these
  ros__parameters:
    array: respeaker_usb_4mic  # a preset (see `fcc_ros arrays`) or an array file
    mic_positions: []          # or the geometry itself: [x0, y0, z0, x1, ...] in metres
    channels: []               # each microphone's channel, from 0; empty takes the array's
    device_channels: 0         # channels in the stream; 0 takes the array's
    sample_rate: 0             # Hz; 0 takes the array's
    sample_format: ""          # such as S16LE; empty takes the array's
    frame_id: mic_array
    block_duration: 0.064      # seconds between results
    frame_size: 0              # samples in an FFT; 0 is about 32 ms
    mute: false                # live, on audio_capture; with source: topic, on fcc_tdoa

audio_capture:
  ros__parameters:
    source: device             # device, file, demo, or topic for audio from another node
    device: ""                 # empty finds the array's card by name
    file: ""                   # a recording; implies source: file
    loop: false

fcc_tdoa:
  ros__parameters:
    weighting: onset           # or phat, the paper's method
    background_duration: 1.0   # live; seconds until a steady sound is ignored; 0 is never
    own_noise: ""              # a file from `fcc_ros learn`: keeps the robot's own sounds out
    min_frequency: 0.0         # live; Hz
    max_frequency: 0.0         # live; Hz; 0 is 8000 for onset and everything for phat
    alpha: 0.1                 # live; higher follows faster and smooths less
    yaw_offset: 0.0            # radians added to every azimuth
    mirror: false              # swap left and right
    speed_of_sound: 343.0      # m/s
    method: fcc                # or gcc
    rank: 0                    # FCC's K; 0 picks it from the aperture
    interpolation: 2           # GCC's r: 1, 2 or 4
    kernel: auto               # or numpy, to rule the C kernel out

doa_search:
  ros__parameters:
    max_sources: 1             # live; up to 4
    min_confidence: 0.05       # live; the silence gate
    min_level_db: -120.0       # live; dBFS; fainter sources are not reported
    tracking: true             # live
    ignore_sectors_deg: []     # live; from, to pairs: [150, -150] is the rear
    min_elevation_deg: -90.0   # live
    max_elevation_deg: 90.0    # live
    speech_first: false        # true reports talkers before other sounds; see docs/speech.md
    speech_only: false         # true reports talkers alone
    speech_model: ""           # Silero VAD's ONNX file; empty takes the silero-vad package's
    id_timeout: 6.0            # live; seconds for which a silent source keeps its id
    max_talk_duration: 0.0     # live; such as 15: leaves out a television; 0 is never
    odometry_topic: ""         # such as odom: holds sources through turns, and places them
    mount_position: [0.0, 0.0, 0.0]  # metres from the odometry's child frame to the array

beamformer:  # also takes what it needs from the two sections above
  ros__parameters:
    voice: false               # true runs it: the talker's voice on voice/audio
    focus_deg: []              # live; [azimuth] or [azimuth, elevation]; empty is the dominant source
    focus_id: -1               # live; the id of a source to stay with; -1 is off
    voice_level_db: 0.0        # live; such as -23: automatic gain to that level; 0 is off
    utterance_pause: 0.8       # live; seconds of silence that end an utterance
    max_utterance_duration: 20.0  # live; seconds; a longer one is cut at a quiet moment
