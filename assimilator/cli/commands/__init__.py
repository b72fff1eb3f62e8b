"""One module a command. Each imports its heavy dependencies late, to keep `--help` quick."""
