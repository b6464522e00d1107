"""The windows of a feedback run, a review and a replay."""
