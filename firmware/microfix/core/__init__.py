"""What every stage shares: time, signals, the epoch of measurements, and exact arithmetic."""
