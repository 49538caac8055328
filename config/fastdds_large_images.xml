<?xml version="1.0" encoding="UTF-8"?>
<!--
Fast DDS loses images that outgrow its 512 KB of shared memory. Give this profile to the camera's process,
and to the node and RViz:

  export FASTRTPS_DEFAULT_PROFILES_FILE=$(ros2 pkg prefix mef_ros)/share/mef_ros/config/fastdds_large_images.xml

From Kilted on, the variable is FASTDDS_DEFAULT_PROFILES_FILE. UDP stays on, so other machines see the robot
as before; on Humble they do so even with ROS_LOCALHOST_ONLY=1. Each process takes 64 MB of /dev/shm.
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>large_shared_memory</transport_id>
      <type>SHM</type>
      <segment_size>67108864</segment_size>
    </transport_descriptor>
    <transport_descriptor>
      <transport_id>network</transport_id>
      <type>UDPv4</type>
      <!-- Where discovery is limited to this machine, find as many processes as ROS does by itself. -->
      <maxInitialPeersRange>32</maxInitialPeersRange>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="large_images" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>large_shared_memory</transport_id>
        <transport_id>network</transport_id>
      </userTransports>
      <!-- The built-in transports include the small segment, which would be used first. -->
      <useBuiltinTransports>false</useBuiltinTransports>
    </rtps>
  </participant>
</profiles>
