"""The cycle for regions: monthly fire days and yearly burned fraction."""
