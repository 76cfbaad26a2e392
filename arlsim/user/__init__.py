"""What a user brings along: functions and scipy distributions, checked, recorded and made ready for the lanes."""
