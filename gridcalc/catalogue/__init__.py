"""Facts that many packages need, each stated once. Plain data: nothing here computes a level."""
