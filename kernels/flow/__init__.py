"""What the kinds of loop in continuous time share: their equations, and how steps and paths are simulated."""
