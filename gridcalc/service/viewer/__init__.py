"""The map in the browser: its tiles, explanations, previews and saved cases. The page itself is in static/."""
