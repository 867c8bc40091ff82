"""From plans to the grid: walkable cells, wall distance and route fields."""
