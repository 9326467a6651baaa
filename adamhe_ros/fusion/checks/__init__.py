"""What can be said of any source from its messages alone. Each check posts its own findings."""
