# The config `fast`: where it differs from default.yaml.
# Written by `make generate`. Change a copy, and give it as config:=FILE, --config FILE or --params-file FILE.
/**:
  ros__parameters:
    # Most pixels of the maps; larger images are scaled down.
    working_pixels: 36000
    # About how many pixels steer the motion.
    anchors: 500
    # Try 64 disparities on each epipolar line, not 32.
    fine_search: false
