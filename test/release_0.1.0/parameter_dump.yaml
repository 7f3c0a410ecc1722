/head/audio_capture:
  ros__parameters:
    array: respeaker_usb_4mic
    block_duration: 0.064
    channels:
    - 3
    - 2
    - 1
    - 0
    device: ''
    device_channels: 0
    file: ''
    frame_id: ears
    frame_size: 0
    loop: false
    mic_positions:
    - -0.032
    - 0.0
    - 0.0
    - 0.0
    - -0.032
    - 0.0
    - 0.032
    - 0.0
    - 0.0
    - 0.0
    - 0.032
    - 0.0
    sample_format: ''
    sample_rate: 0
    source: demo
    start_type_description_service: true
    use_sim_time: false
/head/fcc_tdoa:
  ros__parameters:
    alpha: 0.2
    array: respeaker_usb_4mic
    background_duration: 1.0
    block_duration: 0.064
    channels:
    - 3
    - 2
    - 1
    - 0
    device_channels: 0
    frame_id: ears
    frame_size: 0
    interpolation: 2
    kernel: auto
    max_frequency: 0.0
    method: fcc
    mic_positions:
    - -0.032
    - 0.0
    - 0.0
    - 0.0
    - -0.032
    - 0.0
    - 0.032
    - 0.0
    - 0.0
    - 0.0
    - 0.032
    - 0.0
    min_frequency: 0.0
    mirror: false
    rank: 0
    sample_format: ''
    sample_rate: 0
    speed_of_sound: 343.0
    start_type_description_service: true
    use_sim_time: false
    weighting: onset
    yaw_offset: 0.0
/head/doa_search:
  ros__parameters:
    ignore_sectors_deg:
    - 150.0
    - -150.0
    max_elevation_deg: 90.0
    max_sources: 2
    min_confidence: 0.05
    min_elevation_deg: -90.0
    start_type_description_service: true
    tracking: true
    use_sim_time: false
