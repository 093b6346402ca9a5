"""What would meet the limits: lower powers, shorter times and barriers, and which sources to treat first."""
