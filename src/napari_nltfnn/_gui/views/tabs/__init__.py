"""The dock's tabs. They draw what a job has computed, and compute nothing."""
