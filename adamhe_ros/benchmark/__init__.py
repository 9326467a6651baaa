"""Everything that measures the product. Only the command line imports it."""
