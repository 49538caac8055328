<?xml version="1.0" encoding="UTF-8"?>
<!-- For the demo's own network: room for large images, and no transport that leaves the machine. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>shared_memory</transport_id>
      <type>SHM</type>
      <segment_size>25165824</segment_size> <!-- two of these fit into a container's 64 MB of /dev/shm -->
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="mef_demo" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>shared_memory</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
    </rtps>
  </participant>
</profiles>
