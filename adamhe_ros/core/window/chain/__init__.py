"""A long window as a chain of stages, solved in time and memory linear in its length."""
