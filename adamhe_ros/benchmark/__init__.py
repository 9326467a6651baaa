"""The plants, trials, tables and figures behind the documented results."""
