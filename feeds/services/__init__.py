"""One module a service, on a few shared bases."""
