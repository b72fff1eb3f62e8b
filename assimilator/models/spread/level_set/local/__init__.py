"""The form that the service runs: a speed field local to the front, which can stall."""
