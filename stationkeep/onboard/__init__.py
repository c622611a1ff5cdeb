"""The controller as a process of its own: its stored state, its line and its valve."""
