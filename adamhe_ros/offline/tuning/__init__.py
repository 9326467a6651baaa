"""Fit the noises and the structure of a model to a recording, without a truth."""
