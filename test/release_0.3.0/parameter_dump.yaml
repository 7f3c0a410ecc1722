/head/audio_capture:
  ros__parameters:
    array: respeaker_usb_4mic
    block_duration: 0.064
    channels: []
    device: ''
    device_channels: 0
    file: ''
    frame_id: ears
    frame_size: 0
    loop: false
    mic_positions: []
    sample_format: ''
    sample_rate: 0
    source: demo
    start_type_description_service: true
    use_sim_time: false
/head/beamformer:
  ros__parameters:
    array: respeaker_usb_4mic
    block_duration: 0.064
    channels: []
    device_channels: 0
    focus_deg: []
    focus_id: -1
    frame_id: ears
    frame_size: 0
    kernel: auto
    max_sources: 2
    mic_positions: []
    mirror: false
    own_noise: robot.noise
    sample_format: ''
    sample_rate: 0
    speed_of_sound: 343.0
    start_type_description_service: true
    use_sim_time: false
    voice: true
    voice_level_db: -23.0
    weighting: onset
    yaw_offset: 0.0
/head/doa_search:
  ros__parameters:
    ignore_sectors_deg: []
    kernel: auto
    max_elevation_deg: 90.0
    max_sources: 2
    min_confidence: 0.05
    min_elevation_deg: -90.0
    min_level_db: -70.0
    mount_position:
    - 0.0
    - 0.0
    - 0.0
    odometry_topic: odom
    speech_first: true
    speech_model: ''
    speech_only: false
    start_type_description_service: true
    tracking: true
    use_sim_time: false
/head/fcc_tdoa:
  ros__parameters:
    alpha: 0.1
    array: respeaker_usb_4mic
    background_duration: 1.0
    block_duration: 0.064
    channels: []
    device_channels: 0
    frame_id: ears
    frame_size: 0
    interpolation: 2
    kernel: auto
    max_frequency: 0.0
    method: fcc
    mic_positions: []
    min_frequency: 0.0
    mirror: false
    own_noise: robot.noise
    rank: 0
    sample_format: ''
    sample_rate: 0
    speed_of_sound: 343.0
    start_type_description_service: true
    use_sim_time: false
    weighting: onset
    yaw_offset: 0.0
