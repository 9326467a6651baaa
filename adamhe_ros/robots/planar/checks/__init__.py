"""Decide who is wrong when a planar robot's sensors disagree, and say so."""
