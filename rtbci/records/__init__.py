"""What is kept of runs: their records, the history, and looking back at one."""
