# The camera as a source of Nav2's local costmap; merge this into your Nav2 parameters. The node needs
# base_frame, require_metric and a source of scale: see docs/navigation.md.
# Let the camera add to a bumper or a range sensor, not replace it.
local_costmap:
  local_costmap:
    ros__parameters:
      global_frame: odom
      robot_base_frame: base_link
      resolution: 0.05
      # Add camera_layer to your own `plugins`, before the inflation. It is a layer of its own, so that no
      # other sensor's rays clear what only the camera sees.
      camera_layer:
        plugin: nav2_costmap_2d::ObstacleLayer
        # Nav2 takes heights in odom, which drifts. The node has already chosen by the height above the ground.
        min_obstacle_height: -1000.0
        max_obstacle_height: 1000.0
        observation_sources: scan obstacles
        # It must not mark: Nav2 turns a free beam into a point at the end of the range.
        scan:
          topic: /mef/scan
          data_type: LaserScan
          expected_update_rate: 1.0  # seconds; without it, Nav2 takes a dead or blind camera for current
          marking: false
          clearing: true
          inf_is_valid: true
          min_obstacle_height: -1000.0
          max_obstacle_height: 1000.0
          raytrace_max_range: 20.0
        obstacles:
          topic: /mef/obstacles
          data_type: PointCloud2
          expected_update_rate: 1.0
          marking: true
          clearing: false
          min_obstacle_height: -1000.0
          max_obstacle_height: 1000.0
          obstacle_max_range: 20.0
