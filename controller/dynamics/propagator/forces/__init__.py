"""What pushes and pulls the craft, at all the nodes of a step at once."""
