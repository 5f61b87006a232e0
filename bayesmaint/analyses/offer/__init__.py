"""What is on offer to a plan or a policy: the times, the methods, the repairs and the rules."""
