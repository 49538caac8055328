# An example of the cloud as a source of obstacles; merge it into your Nav2 parameters. The node needs
# base_frame and a source of scale. It sees depth only by moving, and least straight ahead, so let the
# camera add to a bumper or range sensor, not replace it.
local_costmap:
  local_costmap:
    ros__parameters:
      global_frame: odom
      robot_base_frame: base_link
      plugins: [camera_layer, inflation_layer]
      camera_layer:
        plugin: nav2_costmap_2d::ObstacleLayer
        observation_sources: obstacles ground
        obstacles:
          topic: /mef/points
          data_type: PointCloud2
          marking: true
          clearing: false
          min_obstacle_height: 0.2  # above the noise of the ground's own points
          max_obstacle_height: 1.5
          obstacle_max_range: 5.0
        # The same cloud again, as the rays to the ground are what clears a cell.
        ground:
          topic: /mef/points
          data_type: PointCloud2
          marking: false
          clearing: true
          min_obstacle_height: -0.3
          max_obstacle_height: 1.5
          raytrace_max_range: 6.0
      inflation_layer:
        plugin: nav2_costmap_2d::InflationLayer
        inflation_radius: 0.5
