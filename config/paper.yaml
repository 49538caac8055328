# The config `paper`: where it differs from default.yaml.
# Written by `make generate`. Change a copy, and give it as config:=FILE, --config FILE or --params-file FILE.
/**:
  ros__parameters:
    # Charbonnier exponent; 1 is the quadratic energy.
    beta: 0.5
    # A guided search along epipolar lines, or plain DIS flow with a forward-backward check.
    flow: dis
    # Radians of near parallax at which a frame becomes the reference. 0: every frame.
    reference_parallax: 0.0
    # Follow the same anchors from reference to reference.
    carry_anchors: false
    # Share by which the calibrated focal length may be off. 0: trust it fully.
    focal_sigma: 0.0
    # Radial distortion that the calibration may have left. 0: trust it fully.
    lens_sigma: 0.0
    # Seconds that a rolling shutter may take over the image. 0: a global shutter.
    readout_sigma: 0.0
    # Strength of the spatial term in the epipolar search.
    smoothing: 0.0
    # Widen a pixel's variance at conflicts, mismatches and depth edges.
    doubt: false
