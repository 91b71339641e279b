"""How the fault moved."""
