"""Parts that source coders share."""
