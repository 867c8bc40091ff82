"""The time-indexed model, and its solution by HiGHS. It knows numbers, and nothing of sites."""
