"""A whole run at once: its record, its states with hindsight, and its likelihood."""
