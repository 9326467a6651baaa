"""The node behind `mhe_node`: its parameters, and its lifecycle."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from std_srvs.srv import Trigger

from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import make_kind
from adamhe_ros.nodes.bond import Bond
from adamhe_ros.nodes.declarations import declare_estimator, given_parameters
from adamhe_ros.nodes.estimation import HOUSEKEEPING_RATE, Estimation
from adamhe_ros.nodes.inbox import Inbox
from adamhe_ros.nodes.log import ThrottledLog
from adamhe_ros.restart.keeper import StateKeeper

SUCCESS, FAILURE = TransitionCallbackReturn.SUCCESS, TransitionCallbackReturn.FAILURE


class ManagedNode(LifecycleNode):
    """Configured, it estimates. Active, it publishes too. See docs/reference/topics.md."""

    def __init__(self) -> None:
        super().__init__("mhe_node")
        self._estimation: Estimation | None = None
        self._keeper: StateKeeper | None = None
        self._bond = Bond(self, 1 / HOUSEKEEPING_RATE)
        if not (given := given_parameters(self)):
            raise ConfigurationError(
                f"no parameters for {self.get_fully_qualified_name()}: pass --ros-args "
                "--params-file FILE, with a file that starts with this name or with /**"
            )
        log = self._log = ThrottledLog(self.get_logger())
        self._fusion = Fusion(make_kind(given), log.warning, inform=log.info)
        self._settings = declare_estimator(self, self._fusion)
        self._inbox = Inbox(self)
        self._lasting = set(self._entities())
        for service in self.services:
            if service.srv_type is ChangeState:
                service.callback = partial(self._change_state, service.callback)
        if self._fusion.parameters["autostart"]:
            self._configure()  # in a transition, rclpy would swallow the error
            self.trigger_configure()
            self.trigger_activate()
        else:
            log.info("waiting to be configured, since autostart is false")

    def step(self) -> bool:
        """Do the work of a short while."""
        if self._estimation is None:
            self._inbox.wait(1 / HOUSEKEEPING_RATE)
        elif self._estimation.step():
            self._bond.beat()
            self._inbox.serve_requests()
        return True

    def on_configure(self, state: object) -> TransitionCallbackReturn:
        try:
            self._configure()
        except ConfigurationError as error:
            self.get_logger().error(str(error))
            self.on_cleanup(state)
            return FAILURE
        return SUCCESS

    def on_activate(self, state: object) -> TransitionCallbackReturn:
        assert self._estimation
        self._estimation.is_active = True
        return SUCCESS

    def on_deactivate(self, state: object) -> TransitionCallbackReturn:
        assert self._estimation
        self._estimation.is_active = False
        self._bond.end()
        return SUCCESS

    def on_cleanup(self, state: object) -> TransitionCallbackReturn:
        self._stop()
        self._inbox.clear()
        for entity, destroy in self._entities().items():
            if entity not in self._lasting:
                destroy(entity)
        self._fusion.rebuild(make_kind(self._settings))
        return SUCCESS

    on_shutdown = on_error = on_cleanup

    def destroy_node(self) -> None:
        self._stop()
        super().destroy_node()

    def _configure(self) -> None:
        if self._estimation is None:
            keeper = StateKeeper(self._fusion, self.get_parameter("use_sim_time").value)
            self._keeper = keeper
            self._estimation = Estimation(self, self._fusion, self._inbox, self._log, keeper)
            self.create_service(Trigger, "save_parameters", partial(self._save_parameters, keeper))

    def _stop(self) -> None:
        self._bond.end()
        keeper, self._keeper, self._estimation = self._keeper, None, None
        if keeper:
            keeper.close()

    def _save_parameters(self, keeper: StateKeeper, request: Any, response: Any) -> Any:
        from adamhe_ros.restart.learnt import write_learnt

        try:
            folder = keeper.path.parent if keeper.path else Path.cwd()
            found = write_learnt(folder, self._settings, self._fusion.kind, keeper.present())
        except (OSError, ConfigurationError) as error:
            response.message = f"nothing was written: {error}"
        else:
            response.success, response.message = True, found
        self.get_logger().info(f"save_parameters: {response.message}")
        return response

    def _entities(self) -> dict[Any, Any]:
        """Return the node's topics and services, each with what destroys it."""
        return {
            **dict.fromkeys(self.publishers, self.destroy_publisher),
            **dict.fromkeys(self.subscriptions, self.destroy_subscription),
            **dict.fromkeys(self.services, self.destroy_service),
        }

    def _change_state(self, change: Callable[..., Any], request: Any, response: Any) -> Any:
        try:
            change(request, response)
        except RuntimeError:  # before Kilted, a transition that is not possible ends the node
            response.success = False
        is_active = self._estimation is not None and self._estimation.is_active
        if is_active and response.success:
            self._bond.form()
        elif is_active and self._fusion.parameters["autostart"]:
            self._log.warning("it is already active: for a lifecycle manager, set autostart: false")
        return response
