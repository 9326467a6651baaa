"""The shipped configurations on public recordings: suites of `adamhe benchmark`."""
