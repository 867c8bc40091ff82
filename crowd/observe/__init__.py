"""Whatever only looks: video counts, maps and trajectories."""
