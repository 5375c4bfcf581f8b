"""What nodes, hosts and the broker say to each other."""
