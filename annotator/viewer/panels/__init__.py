"""What is docked beside the timeline or laid over it."""
