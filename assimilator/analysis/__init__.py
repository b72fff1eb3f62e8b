"""One-off analyses behind `assimilator fit`: each module has `run(request) -> Report`."""
