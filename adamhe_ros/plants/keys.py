"""The parameters that linear models and users' classes add to the schema."""

from adamhe_ros.diagnosis.keys import DIAGNOSIS_KEYS
from adamhe_ros.parameters.schema import Key, box_keys, source_keys

# fmt: off
_PLANT_KEYS = (
    Key("model.sample_time", "number", None, "Seconds per step. Without it, a discrete model takes "
        "one step for each measurement."),
    *source_keys("input", "`input`", "the inputs' names"),
)
LINEAR_KEYS = (
    Key("model.A", "numbers", None, "State matrix, row by row."),
    Key("model.B", "numbers", None, "Input matrix. Default: no input."),
    Key("model.G", "numbers", None, "Process noise matrix. Default: the identity."),
    Key("model.C", "numbers", None, "Output matrix."),
    Key("model.D", "numbers", None, "Direct effect of the inputs on the outputs. Default: none."),
    Key("model.states", "texts", None, "Names of the states. Default: `x1`, `x2`, ..."),
    Key("model.inputs", "texts", None, "Names of the inputs. Default: `u`, or `u1`, `u2`, ..."),
    Key("model.outputs", "texts", None, "The outputs' names. Default: `y` or `y1`, `y2`, ..."),
    Key("model.continuous", "bool", False, "Whether the matrices give dx/dt."),
    *DIAGNOSIS_KEYS,
    *_PLANT_KEYS,
)
CUSTOM_KEYS = (
    Key("model.parameters.<name>.value", "number", None, "Its value, or its first guess if it is "
        "estimated."),
    Key("model.parameters.<name>.variance", "number", None, "The variance of that guess. With 0, "
        "it is not estimated."),
    Key("model.parameters.<name>.drift", "number", None, "The variance that it gains per second."),
    *box_keys("model.parameters.<name>", "it", "number"),
    *_PLANT_KEYS,
)
# fmt: on
