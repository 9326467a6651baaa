# The release's error in metres with each file: the position RMSE over `scored` stamps, or the
# distance from the `end` that robot_localization's tests expect. See docs/robots.md.
beacons_outdoor.yaml:
  recording: plaza2
  scored: 4090
  error: 0.278908
beacons_indoor.yaml:
  recording: uwb
  scored: 3632
  error: 0.050524
husky.yaml:
  recording: ground_robots/test1.bag
  end: [-40.045, -76.999]
  end_time: 1432235893.332
  error: 0.317177
jackal.yaml:
  recording: ground_robots/test2.bag
  end: [1.021, 3.429]
  end_time: 108.78
  error: 0.200719
