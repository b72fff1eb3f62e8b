"""How active a whole fire is, from its hot spots, its agency's reports and its growth. All spread models share it."""
