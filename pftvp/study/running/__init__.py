"""What a job computes: methods on data sets, each run scored as it ends."""
