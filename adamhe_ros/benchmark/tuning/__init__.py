"""What `adamhe init` and `adamhe tune` reach, with no truth."""
