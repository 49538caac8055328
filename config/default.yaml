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
    # About how many pixels steer the motion.
    anchors: 1200
    # Try 64 disparities on each epipolar line, not 32.
    fine_search: true
    # Processor cores to use.
    threads: 2
    # Charbonnier exponent; 1 is the quadratic energy.
    beta: 0.1
    # Charbonnier offset: where the energy bends.
    nu: 1.0
    # H in the Riccati equation.
    hessian: gauss_newton
    # R: drift of the speed in a second, in scene depths per second.
    speed_noise: 0.15
    # R: drift of the turn rate in a second, in rad/s.
    turn_noise: 0.5
    # R: drift of a disparity from one reference to the next, as its share.
    disparity_noise: 0.08
    # Q: error in pixels of DIS flow, and of a caller's flow.
    flow_noise: 0.3
    # Q: angle from the epipole, in radians, at which flow has half its weight.
    epipole_radius: 0.03
    # A guided search along epipolar lines, or plain DIS flow with a forward-backward check.
    flow: epipolar
    # Radians of near parallax at which a frame becomes the reference. 0: every frame.
    reference_parallax: 0.08
    # Follow the same anchors from reference to reference.
    carry_anchors: true
    # Share by which the calibrated focal length may be off. 0: trust it fully.
    focal_sigma: 0.003
    # Radial distortion that the calibration may have left. 0: trust it fully.
    lens_sigma: 0.01
    # Seconds that a rolling shutter may take over the image. 0: a global shutter.
    readout_sigma: 0.015
    # Strength of the spatial term in the epipolar search.
    smoothing: 1.0
    # Widen a pixel's variance at conflicts, mismatches and depth edges.
    doubt: true
