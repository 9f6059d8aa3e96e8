"""The one monitoring loop, and the two ways into it: `identify` and `Monitor`."""
