"""A model for the node to import, whose solves are slow whatever the machine."""

import time

from adamhe_ros import Model


class Slow(Model):
    states = ("level",)
    outputs = ("y",)

    def step(self, x, u, p):
        return x

    def measure(self, x, u, p):
        time.sleep(0.0005)
        return x
