"""What the spread models share: activity, weather, stage of control and daylight."""
