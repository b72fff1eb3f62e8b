"""Models of one fire's spread. `models.interface` says what they must do."""
