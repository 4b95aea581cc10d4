"""What runs on the simulator: the demo, and the training of the starter model."""
