"""The real executables as processes, and a real node to talk to them."""

import itertools
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

DEADLINE = 60.0
HERE = Path(__file__).resolve().parent
NAMESPACES = (f"/test_{os.getpid()}_{number}" for number in itertools.count())


class Process(subprocess.Popen):
    def __init__(self, command, log):
        self._log = log
        paths = [str(HERE.parents[1]), str(HERE), *filter(None, [os.environ.get("PYTHONPATH")])]
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(paths),
            "ROS_LOG_DIR": str(log.parent),
            "ROS_PYTHON_CHECK_FIELDS": "1",  # Humble always checks what a message is given
        }
        with log.open("w") as output:
            super().__init__(command, stdout=output, stderr=output, env=environment)

    @property
    def log(self):
        return self._log.read_text()

    def finish(self, stop=None):
        if stop:
            self.send_signal(stop)
        return self.wait(DEADLINE)


class Graph:
    """One test's namespace."""

    def __init__(self, folder, config_dir):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor

        self.namespace, self.processes = next(NAMESPACES), []
        self._folder, self._config_dir = folder, config_dir
        self._context, self._clients = rclpy.Context(), {}
        rclpy.init(args=[], context=self._context)
        self.node = rclpy.create_node(
            "tester",
            namespace=self.namespace,
            context=self._context,
            start_parameter_services=False,
        )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)

    def start(self, executable, config=None, parameters=(), python=(), remaps=(), files=()):
        command = [sys.executable, *python, "-m", f"adamhe_ros.nodes.{executable}", "--ros-args"]
        command += ["-r", f"__ns:={self.namespace}"]
        for remap in remaps:
            command += ["-r", remap]
        for file in filter(None, [config, *files]):
            command += ["--params-file", str(self._config_dir / file)]
        for name, value in dict(parameters).items():
            command += ["-p", f"{name}:={value}"]
        self.processes.append(Process(command, self._folder / f"{len(self.processes)}.log"))
        return self.processes[-1]

    def estimator(self, config="benchmark.yaml", parameters=(), python=(), remaps=()):
        """Start mhe_node, and return once it has found every subscription made so far."""
        from diagnostic_msgs.msg import DiagnosticArray
        from sensor_msgs.msg import JointState

        self.states = self.listen(JointState, "state")
        self.diagnostics = self.listen(DiagnosticArray, "/diagnostics")
        # Many tests wait for the next diagnostics, which by default come once a second.
        parameters = {"output.diagnostics_rate": 10} | dict(parameters)
        process = self.start("mhe_node", config, parameters, python, remaps)
        self.wait(lambda: self.status("estimator") or process.poll() is not None)
        assert process.poll() is None, process.log
        return process

    def status(self, name):
        """Return the newest diagnostics of the estimator or a sensor, as a dict."""
        for message in reversed(self.diagnostics):
            for each in message.status:
                if (each.hardware_id, each.name) == (
                    f"{self.namespace}/mhe_node",
                    f"mhe_node: {name}",
                ):
                    values = {pair.key: pair.value for pair in each.values}
                    return values | {"level": each.level[0], "message": each.message}
        return {}

    def listen(self, kind, topic):
        messages = []
        self.node.create_subscription(kind, topic, messages.append, 5000)
        return messages

    def publisher(self, kind, topic, best_effort=False):
        """Return a publisher that has a subscriber."""
        from rclpy.qos import QoSProfile, ReliabilityPolicy

        policy = ReliabilityPolicy.BEST_EFFORT if best_effort else ReliabilityPolicy.RELIABLE
        publisher = self.node.create_publisher(
            kind, topic, QoSProfile(depth=5000, reliability=policy)
        )
        self.wait(publisher.get_subscription_count)
        return publisher

    def call(self, kind, name, **fields):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(kind, name)
        client = self._clients[name]
        self.wait(client.service_is_ready)
        future = client.call_async(kind.Request(**fields))
        self.wait(future.done)
        return future.result()

    def wait(self, condition, meanwhile=lambda: None):
        deadline = time.monotonic() + DEADLINE
        while not condition():
            assert time.monotonic() < deadline, "\n".join(each.log for each in self.processes)
            meanwhile()
            self._executor.spin_once(timeout_sec=0.02)

    def wait_for_states(self, count):
        self.wait(lambda: len(self.states) >= count)
        return [list(message.position) for message in self.states]

    def close(self):
        for process in self.processes:
            process.send_signal(signal.SIGTERM)
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()
        for process in self.processes:
            try:
                process.finish()
            finally:
                process.kill()
            assert "Traceback" not in process.log, process.log


@pytest.fixture
def graph(tmp_path, config_dir):
    pytest.importorskip("rclpy")
    graph = Graph(tmp_path, config_dir)
    yield graph
    graph.close()


@pytest.fixture
def library(config_dir):
    """Return the library's estimates for the paper's plant."""
    from adamhe_ros import build_estimator, load_parameters

    def estimates(measurements):
        estimator = build_estimator(load_parameters(config_dir / "benchmark.yaml"))
        return [estimator.update(y) for y in measurements]

    return estimates
