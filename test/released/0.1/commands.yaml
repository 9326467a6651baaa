# Each executable, and the modules without which it cannot run.
executables:
  adamhe: []
  error_monitor: [rclpy]
  mhe_node: [rclpy]
  plant_simulator: [rclpy]

# The shortest line of each command, then every flag.
commands:
  demo:
    - ""
    - --out results
  replay:
    - benchmark run.csv --out result
    - benchmark run.csv --out result --set horizon=3 --set solver=auto --truth truth.csv
    - robot.yaml my_bag --out result --truth-topic /truth --bag --tum --no-solve-time
  tune:
    - robot.yaml my_bag --out tuned.yaml
    - robot.yaml my_bag --out tuned.yaml --set horizon=3 --noise-only --measurements 500 --jobs 2
  benchmark:
    - ""
    - --trials 2 --out results --seed 1 --jobs 2 --data recordings
    - --paper --stability --calibration --noise --reactor --recordings --speed
  soak:
    - ""
    - --samples 100000 --minutes 0.5

# Each argument's default. null is none: the argument is required.
launch:
  benchmark.launch.py:
    {method: variable_forgetting, horizon: "5", example: "1", seed: "0", rate: "20.0", samples: "200"}
  estimator.launch.py:
    {params_file: share/adamhe_ros/config/benchmark.yaml, namespace: "", use_sim_time: ""}
  replay.launch.py:
    {bag: null, params_file: null, rate: "1.0", loop: "false", delay: "3.0"}
