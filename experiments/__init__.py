"""What people do with the simulator: commands, batches and reports."""
