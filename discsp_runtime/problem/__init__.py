"""What a problem is: variables, value sets, constraints and agents."""
