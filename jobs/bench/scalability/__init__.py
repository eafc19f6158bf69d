"""The parts of the scaling study."""
