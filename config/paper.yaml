# The config `paper`: where it differs from default.yaml.
# Written by `make generate`. Change a copy, and give it as config:=FILE, --config FILE or --params-file FILE.
/**:
  ros__parameters:
    # Name or file of the settings. Single parameters override it.
    config: paper
