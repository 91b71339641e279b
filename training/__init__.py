"""Training the picker's network, on simulated records alone. It is not installed with seisdeck."""
