"""Long runs with faults, to show that nothing leaks and no message goes uncounted."""
