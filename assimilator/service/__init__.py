"""The daemon: polling on a schedule, signals, health and metrics."""
