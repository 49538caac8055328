# An example for robot_localization's ekf_node, which then owns odom -> base_link. Start the node with
#   ros2 launch mef_ros mef.launch.py base_frame:=base_link publish_tf:=false camera_height:=...
ekf_filter_node:
  ros__parameters:
    frequency: 30.0
    two_d_mode: true  # false for a drone; then also fuse vz, vroll and vpitch below
    publish_tf: true
    odom_frame: odom
    base_link_frame: base_link
    world_frame: odom

    # A frame's result comes some tens of milliseconds after its stamp.
    smooth_lagged_data: true
    history_length: 1.0

    # Velocities only: the pose is their sum, so fusing both would count each frame twice.
    odom0: mef/odom
    odom0_config: [false, false, false,  # x, y, z
                   false, false, false,  # roll, pitch, yaw
                   true,  true,  false,  # vx, vy, vz
                   false, false, true,   # vroll, vpitch, vyaw
                   false, false, false]  # ax, ay, az
    odom0_queue_size: 10

    imu0: imu/data
    imu0_config: [false, false, false,
                  false, false, false,
                  false, false, false,
                  false, false, true,
                  false, false, false]
