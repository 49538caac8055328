# The config `default`: every parameter of the node.
# Written by `make generate`. Change a copy, and give it as config:=FILE, --config FILE or --params-file FILE.
/**:
  ros__parameters:
    # Calibration file to use in place of camera_info.
    camera_file: ''
    # Whether the images are rectified. auto: if the topic's name says so.
    rectified: auto
    # Which images to take. auto: raw ones if there are any.
    image_transport: auto
    # The fixed, z-up frame of the poses.
    odom_frame: odom
    # The robot's frame, whose pose is published. Empty: the camera's.
    base_frame: ''
    # The camera's optical frame. Empty: the image's frame_id.
    camera_frame: ''
    # Send the pose on /tf.
    publish_tf: true
    # Send odom_frame as the child, so that the robot keeps its parent.
    invert_tf: false
    # Metres from the camera to the ground; gives the scale. 0: unknown.
    camera_height: 0.0
    # Image of the camera's size that is black where to ignore it.
    mask_file: ''
    # Share of the image to ignore at the top.
    mask_top: 0.0
    # Share of the image to ignore at the bottom.
    mask_bottom: 0.0
    # Share of the image to ignore on the left.
    mask_left: 0.0
    # Share of the image to ignore on the right.
    mask_right: 0.0
    # Most pixels of the maps; larger images are scaled down.
    working_pixels: 120000
    # Processor cores to use.
    threads: 2
    # Charbonnier exponent; 1 is the quadratic energy.
    beta: 0.5
    # Charbonnier offset: where the energy bends.
    nu: 0.5
    # H in the Riccati equation.
    hessian: gauss_newton
