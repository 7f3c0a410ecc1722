flags:
  locate: [--format, --plot, --trajectory, --odometry-topic, --levels, --audio-topic, --array, --mic-positions,
    --channels, --device-channels, --sample-rate, --sample-format, --block-duration, --frame-size, --method, --interpolation,
    --rank, --weighting, --alpha, --min-frequency, --max-frequency, --background-duration, --own-noise, --speed-of-sound,
    --yaw-offset, --mirror, --no-mirror, --kernel, --max-sources, --min-confidence, --min-level-db, --tracking,
    --no-tracking, --ignore-sectors-deg, --min-elevation-deg, --max-elevation-deg, --speech-first, --no-speech-first,
    --speech-only, --no-speech-only, --speech-model, --mount-position, --params-file]
  tdoa: [--format, --plot, --audio-topic, --array, --mic-positions, --channels, --device-channels, --sample-rate,
    --sample-format, --block-duration, --frame-size, --method, --interpolation, --rank, --weighting, --alpha, --min-frequency,
    --max-frequency, --background-duration, --own-noise, --speed-of-sound, --yaw-offset, --mirror, --no-mirror,
    --kernel, --params-file]
  listen: [--output, --split, --force, --trajectory, --odometry-topic, --audio-topic, --array, --mic-positions,
    --channels, --device-channels, --sample-rate, --sample-format, --block-duration, --frame-size, --method, --interpolation,
    --rank, --weighting, --alpha, --min-frequency, --max-frequency, --background-duration, --own-noise, --speed-of-sound,
    --yaw-offset, --mirror, --no-mirror, --kernel, --max-sources, --min-confidence, --min-level-db, --tracking,
    --no-tracking, --ignore-sectors-deg, --min-elevation-deg, --max-elevation-deg, --speech-first, --no-speech-first,
    --speech-only, --no-speech-only, --speech-model, --mount-position, --focus-deg, --focus-id, --voice-level-db,
    --params-file]
  run: [--use-sim-time, --no-use-sim-time, --source, --device, --file, --loop, --no-loop, --array, --mic-positions,
    --channels, --device-channels, --sample-rate, --sample-format, --frame-id, --block-duration, --frame-size, --method,
    --interpolation, --rank, --weighting, --alpha, --min-frequency, --max-frequency, --background-duration, --own-noise,
    --speed-of-sound, --yaw-offset, --mirror, --no-mirror, --kernel, --max-sources, --min-confidence, --min-level-db,
    --tracking, --no-tracking, --ignore-sectors-deg, --min-elevation-deg, --max-elevation-deg, --speech-first, --no-speech-first,
    --speech-only, --no-speech-only, --speech-model, --mount-position, --odometry-topic, --voice, --no-voice, --focus-deg,
    --focus-id, --voice-level-db, --params-file]
  monitor: [--namespace, --web, --port, --host]
  arrays: []
  devices: []
  check: [--duration, --audio-topic, --array, --mic-positions, --channels, --device-channels, --sample-rate, --sample-format,
    --device, --params-file]
  calibrate: [--walk, --walk-elevation-deg, --plot, --front, --left, --back, --right, --output, --force, --duration,
    --audio-topic, --array, --mic-positions, --channels, --device-channels, --sample-rate, --sample-format, --device,
    --params-file]
  learn: [--output, --force, --duration, --audio-topic, --array, --mic-positions, --channels, --device-channels,
    --sample-rate, --sample-format, --device, --max-frequency, --speed-of-sound, --yaw-offset, --mirror, --no-mirror,
    --params-file]
  bench: [--format, --json, --mics, --runs, --kernel]
parameters:
  audio_capture:
    source:
      default: device
      live: false
      allowed: [device, file, demo, topic]
    device: {default: '', live: false}
    file: {default: '', live: false}
    loop: {default: false, live: false}
    array: {default: respeaker_usb_4mic, live: false}
    mic_positions:
      default: []
      live: false
    channels:
      default: []
      live: false
    device_channels:
      default: 0
      live: false
      allowed: [0, 64]
    sample_rate:
      default: 0
      live: false
      allowed: [0, 96000]
    sample_format: {default: '', live: false}
    frame_id: {default: mic_array, live: false}
    block_duration:
      default: 0.064
      live: false
      allowed: [0.001, 2]
    frame_size:
      default: 0
      live: false
      allowed: [0, 8192]
  fcc_tdoa:
    array: {default: respeaker_usb_4mic, live: false}
    mic_positions:
      default: []
      live: false
    channels:
      default: []
      live: false
    device_channels:
      default: 0
      live: false
      allowed: [0, 64]
    sample_rate:
      default: 0
      live: false
      allowed: [0, 96000]
    sample_format: {default: '', live: false}
    frame_id: {default: mic_array, live: false}
    block_duration:
      default: 0.064
      live: false
      allowed: [0.001, 2]
    frame_size:
      default: 0
      live: false
      allowed: [0, 8192]
    method:
      default: fcc
      live: false
      allowed: [fcc, gcc]
    interpolation:
      default: 2
      live: false
      allowed: [1, 2, 4]
    rank:
      default: 0
      live: false
      allowed: [0, 1024]
    weighting:
      default: onset
      live: false
      allowed: [onset, phat]
    alpha:
      default: 0.1
      live: true
      allowed: [0.001, 1]
    min_frequency:
      default: 0.0
      live: true
      allowed: [0, 48000.0]
    max_frequency:
      default: 0.0
      live: true
      allowed: [0, 48000.0]
    background_duration:
      default: 1.0
      live: true
      allowed: [0, 3600]
    own_noise: {default: '', live: false}
    speed_of_sound:
      default: 343.0
      live: false
      allowed: [200, 2000]
    yaw_offset:
      default: 0.0
      live: false
      allowed: [-6.3, 6.3]
    mirror: {default: false, live: false}
    kernel:
      default: auto
      live: false
      allowed: [auto, avx2, sse2, neon, generic, numpy]
  doa_search:
    max_sources:
      default: 1
      live: true
      allowed: [1, 4]
    min_confidence:
      default: 0.05
      live: true
      allowed: [0, 1]
    min_level_db:
      default: -120.0
      live: true
      allowed: [-120, 0]
    tracking: {default: true, live: true}
    ignore_sectors_deg:
      default: []
      live: true
    min_elevation_deg:
      default: -90.0
      live: true
      allowed: [-90, 90]
    max_elevation_deg:
      default: 90.0
      live: true
      allowed: [-90, 90]
    speech_first: {default: false, live: false}
    speech_only: {default: false, live: false}
    speech_model: {default: '', live: false}
    mount_position:
      default: [0.0, 0.0, 0.0]
      live: false
    odometry_topic: {default: '', live: false}
    kernel:
      default: auto
      live: false
      allowed: [auto, avx2, sse2, neon, generic, numpy]
  beamformer:
    array: {default: respeaker_usb_4mic, live: false}
    mic_positions:
      default: []
      live: false
    channels:
      default: []
      live: false
    device_channels:
      default: 0
      live: false
      allowed: [0, 64]
    sample_rate:
      default: 0
      live: false
      allowed: [0, 96000]
    sample_format: {default: '', live: false}
    frame_id: {default: mic_array, live: false}
    block_duration:
      default: 0.064
      live: false
      allowed: [0.001, 2]
    frame_size:
      default: 0
      live: false
      allowed: [0, 8192]
    voice: {default: false, live: false}
    weighting:
      default: onset
      live: false
      allowed: [onset, phat]
    own_noise: {default: '', live: false}
    speed_of_sound:
      default: 343.0
      live: false
      allowed: [200, 2000]
    yaw_offset:
      default: 0.0
      live: false
      allowed: [-6.3, 6.3]
    mirror: {default: false, live: false}
    kernel:
      default: auto
      live: false
      allowed: [auto, avx2, sse2, neon, generic, numpy]
    max_sources:
      default: 1
      live: true
      allowed: [1, 4]
    focus_deg:
      default: []
      live: true
    focus_id:
      default: -1
      live: true
      allowed: [-1, 2147483647]
    voice_level_db:
      default: 0.0
      live: true
      allowed: [-60, 0]
columns:
  locate: [time_s, id, azimuth_deg, elevation_deg, confidence, x, y, z]
  locate --trajectory: [time_s, id, azimuth_deg, elevation_deg, confidence, x, y, z, position_x, position_y, position_z,
    position_uncertainty]
  locate --levels: [time_s, id, azimuth_deg, elevation_deg, confidence, x, y, z, level_db]
  locate --speech-only: [time_s, id, azimuth_deg, elevation_deg, confidence, x, y, z, speech]
  locate --trajectory --levels --speech-first: [time_s, id, azimuth_deg, elevation_deg, confidence, x, y, z, position_x,
    position_y, position_z, position_uncertainty, level_db, speech]
  tdoa: [time_s, mic_a, mic_b, tdoa_s, tdoa_samples, angle_deg, confidence]
launch_arguments: {array: '', device: '', file: '', loop: '', source: '', frame_id: '', own_noise: '', odometry_topic: '',
  voice: '', speech_first: '', speech_only: '', params_file: '', namespace: '', use_composition: 'true', use_sim_time: '',
  rviz: 'false'}
presets: [azure_kinect, matrix_creator, matrix_voice, minidsp_uma8, ps3_eye, respeaker_2mic_hat, respeaker_4mic_hat,
  respeaker_6mic_hat, respeaker_usb_4mic, respeaker_xvf3800]
topics: {/diagnostics: diagnostic_msgs/msg/DiagnosticArray, audio_info: audio_common_msgs/msg/AudioInfo, audio_stamped: audio_common_msgs/msg/AudioDataStamped,
  doa: geometry_msgs/msg/PoseStamped, doa/markers: visualization_msgs/msg/MarkerArray, doa/positions: sensor_msgs/msg/PointCloud2,
  doa/sources: sensor_msgs/msg/PointCloud2, sound_direction: std_msgs/msg/Int32, tdoa: sensor_msgs/msg/PointCloud2,
  tdoa/angles: std_msgs/msg/Float32MultiArray, tdoa/delays: std_msgs/msg/Float32MultiArray, voice/active: std_msgs/msg/Bool,
  voice/audio: audio_common_msgs/msg/AudioData, voice/audio_info: audio_common_msgs/msg/AudioInfo, voice/audio_stamped: audio_common_msgs/msg/AudioDataStamped,
  voice/ids: std_msgs/msg/Int32MultiArray, voice/source_0/audio_stamped: audio_common_msgs/msg/AudioDataStamped,
  voice/source_1/audio_stamped: audio_common_msgs/msg/AudioDataStamped, voice/utterance: audio_common_msgs/msg/AudioDataStamped,
  voice/utterance_doa: geometry_msgs/msg/PoseStamped}
