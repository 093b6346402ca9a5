"""Traffic that changes with the time: detectors' rows, the links that follow them, and power by the hour."""
