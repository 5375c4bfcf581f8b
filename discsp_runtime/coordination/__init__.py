"""What the broker decides: the order, and when and how a job ends."""
