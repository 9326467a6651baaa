"""One schema for the node, the command line and the library, and what it builds."""
