"""The parameters of the kinds of model that are diagnosed."""

from adamhe_ros.parameters.schema import Key

# fmt: off
DIAGNOSIS_KEYS = (
    Key("diagnosis.correct", "bool", True, "With `false`, mistakes in the set-up, such as a wrong "
        "sign or unit, are reported and left as they are."),
)
# fmt: on
