"""A robot on a plane: `model.type: planar`."""
