"""The `adamhe` command."""
