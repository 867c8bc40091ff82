"""Finding the way: where people are bound, and which direction takes them there soonest."""
