"""What the stepper is asked to integrate, and when each run stops."""
