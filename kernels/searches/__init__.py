"""Ranges and responses, found by handing batches of problems to the stepper."""
