"""From traffic to sound power, a module per method."""
