"""The one account of trials: what a trial is, whether it counts, and what a set of them scores."""
