"""One HTML page about a replay, made from summaries of a bounded size."""
