"""Time columns: clock times, durations, dates and time zones."""
