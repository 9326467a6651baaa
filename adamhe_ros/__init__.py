"""Moving horizon estimation with an adaptive arrival cost."""
