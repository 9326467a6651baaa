"""What measures the product, and the simulators for that. Only the command line imports it."""
