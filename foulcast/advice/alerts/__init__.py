"""Alert rules: each raises once an episode and clears once."""
