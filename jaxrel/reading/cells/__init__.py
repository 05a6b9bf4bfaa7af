"""What cells say: numbers, durations, dates and statuses."""
