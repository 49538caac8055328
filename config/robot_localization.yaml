# An example for robot_localization's ekf_node, which then owns odom -> base_link. Start both:
#   ros2 launch mef_ros mef.launch.py image:=/front/image_raw base_frame:=base_link camera_height:=0.4 publish_tf:=false
#   ros2 run robot_localization ekf_node --ros-args --params-file $(ros2 pkg prefix mef_ros)/share/mef_ros/config/robot_localization.yaml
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

    # If there are wheels. Without a velocity, as in the dark, the EKF can only guess.
    odom1: wheel/odom
    odom1_config: [false, false, false,
                   false, false, false,
                   true,  true,  false,
                   false, false, false,
                   false, false, false]

    imu0: imu/data
    imu0_config: [false, false, false,
                  false, false, false,
                  false, false, false,
                  false, false, true,
                  false, false, false]
