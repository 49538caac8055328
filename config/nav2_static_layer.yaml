# The node's own grid as Nav2's global map; merge this into your Nav2 parameters, and start neither a map server
# nor AMCL. The node needs map_frame, base_frame and a source of scale: see docs/navigation.md.
global_costmap:
  global_costmap:
    ros__parameters:
      global_frame: map
      robot_base_frame: base_link
      track_unknown_space: true  # else all that the camera has not seen would be free
      static_layer:
        plugin: nav2_costmap_2d::StaticLayer
        map_topic: /mef/map
        map_subscribe_transient_local: true
