"""What every other package shares: events, periods, series, errors and the codec."""
